/** Worker threads. None inherits Node's flags, and an error that ends one never ends the process. */
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { MessageChannel, type MessagePort, parentPort, receiveMessageOnPort, Worker } from 'node:worker_threads';

/** The processors that this process may run on. Unlike `availableCores`, it takes no CPU quota into account. */
export const processorCount = (): number => availableParallelism();

/** One end of a two-way channel that needs no event loop, so that it works while a thread blocks in `Atomics.wait`. */
export interface Channel {
  send(message: unknown): void;
  /** The oldest message that has arrived and not been read, if there is one. */
  poll(): { message: unknown } | undefined;
}

/** What the script of `startScriptThread` finds in `workerData`, besides the data that it was given. */
export interface ScriptData {
  port: MessagePort;
}

/** Runs CommonJS `source` in a thread that never keeps the process alive. Text needs no file, and survives bundling. */
export function startScriptThread(source: string, data: object): Channel {
  const { port1: port, port2: remote } = new MessageChannel();
  const workerData = { ...data, port: remote };
  new Worker(source, { eval: true, execArgv: [], workerData, transferList: [remote] }).on('error', () => {}).unref();
  port.unref();
  return { send: (message) => port.postMessage(message), poll: () => receiveMessageOnPort(port) };
}

export interface ModuleThread {
  send(message: unknown): void;
  /** The thread's next message. Rejects if the thread fails first, or `signal` is aborted. */
  receive(signal?: AbortSignal): Promise<unknown>;
  terminate(): void;
}

/** Runs the module at `url`, which should call `answerParent`, in a thread that lasts until it is terminated. */
export function startModuleThread(url: URL): ModuleThread {
  const worker = new Worker(url, { execArgv: [] }).on('error', () => {});
  return {
    send: (message) => worker.postMessage(message),
    receive: async (signal) => ((await once(worker, 'message', { signal })) as unknown[])[0],
    terminate: () => void worker.terminate(),
  };
}

/** For the module of `startModuleThread`: sends `null` to say that it is ready, and then a reply to each message. */
export function answerParent<Request>(replyTo: (request: Request) => unknown): void {
  parentPort!.on('message', (request: Request) => parentPort!.postMessage(replyTo(request))).postMessage(null);
}
