/**
 * WebGPU gives results only asynchronously, while losses, callbacks and predictions read them on the spot. So its backend
 * runs in a thread of its own, which this one can wait for. The thread also hides WebGPU's globals from the user's code,
 * and does not hold the process open.
 */
import { showType, type Values } from '../../array/host-array.js';
import { Cache } from '../../base/cache.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { resolveFrom } from '../../host/packages.js';
import { type Channel, startScriptThread } from '../../host/threads.js';
import type { KernelAttributes, KernelInputs } from '../engine.js';
import { tf } from '../tf.js';
import { type Device, packagesOf, unavailable } from './device.js';
import { WEBGPU_OVERRIDES } from './kernel-overrides.js';
import { type Adapter, type Command, type Reply, serve, type Setup, type TensorType } from './webgpu-server.js';
import { FORMULAS } from './wgsl.js';

const BACKEND = 'surrofit-webgpu';
const START_MILLISECONDS = 60_000;
const END_MILLISECONDS = 5000;
/** Commands are sent in bundles, which the other thread works on while this one goes on. */
const BUNDLE = 32;

class Connection {
  private readonly signal = new Int32Array(new SharedArrayBuffer(4));
  private readonly channel: Channel;
  private commands: Command[] = [];
  private failure: string | undefined;

  constructor(files: Setup['files']) {
    const setup: Setup = { signal: this.signal, files, formulas: FORMULAS };
    const source = `(${serve.toString()})(require('node:worker_threads').workerData, require)`;
    this.channel = startScriptThread(source, setup);
  }

  send(command: Command): void {
    if (this.commands.push(command) >= BUNDLE) this.flush();
  }

  ask<T>(command: Command): T {
    if (this.failure === undefined) this.flush(command);
    return this.receive<T>();
  }

  flush(awaited?: Command): void {
    if (awaited || this.commands.length > 0) this.channel.send({ commands: this.commands, awaited });
    this.commands = [];
  }

  /** Node aborts if it stops the thread in the middle of a call to the driver, so this waits until the thread is idle. */
  end(): void {
    this.commands = [];
    this.flush({ do: 'end' });
    this.next(END_MILLISECONDS);
  }

  receive<T>(timeout = Infinity): T {
    const reply = this.failure === undefined ? this.next(timeout) : {};
    this.failure ??= reply.failure;
    if (this.failure !== undefined) throw unavailable('webgpu', `has failed: ${this.failure.trim().split('\n')[0]}`);
    if (reply.error !== undefined) throw new Error(reply.error);
    return reply.value as T;
  }

  private next(timeout: number): Reply {
    for (;;) {
      const received = this.channel.poll();
      if (received) return received.message as Reply;
      if (Atomics.wait(this.signal, 0, 0, timeout) === 'timed-out') return { failure: 'it did not answer' };
      Atomics.store(this.signal, 0, 0);
    }
  }
}

/** A reference to a tensor that the other thread holds. */
interface Handle {
  id: number;
  references: number;
}

class RemoteBackend extends tf.KernelBackend {
  private lastId = 0;
  private live = 0;
  /** The types that a call has returned, or its error. The same call need not be waited for again. */
  private readonly known = new Cache<TensorType | TensorType[] | Error>(4096);

  constructor(private readonly connection: Connection) {
    super();
  }

  run(name: string, inputs: KernelInputs, attrs: KernelAttributes): tf.TensorInfo | tf.TensorInfo[] {
    const given = Object.entries(inputs).filter(([, tensor]) => tensor);
    const ids = given.map(([key, { dataId }]): [string, number] => [key, (dataId as Handle).id]);
    const command: Command = { do: 'run', id: this.lastId + 1, name, inputs: ids, attrs };
    const call = `${name} ${given.map(([key, tensor]) => key + showType(tensor)).join()} ${JSON.stringify(attrs)}`;
    let isSent = false;
    const types = this.known.getOrCreate(call, () => {
      isSent = true;
      try {
        return this.connection.ask(command);
      } catch (error) {
        return error as Error;
      }
    });
    if (types instanceof Error) throw types;
    if (!isSent) this.connection.send(command);
    const infoOf = ({ shape, dtype }: TensorType): tf.TensorInfo => ({
      shape: [...shape],
      dtype,
      dataId: this.handle(),
    });
    return Array.isArray(types) ? types.map(infoOf) : infoOf(types);
  }

  override write(values: tf.backend_util.BackendValues, shape: number[], dtype: tf.DataType): Handle {
    const handle = this.handle();
    // A copy, because a view would take all of its buffer along.
    this.connection.send({ do: 'write', id: handle.id, values: (values as Values).slice(), shape, dtype });
    return handle;
  }

  override readSync = (data: object): Values => this.connection.ask({ do: 'read', id: (data as Handle).id });
  override read = (data: object): Promise<Values> => Promise.resolve(this.readSync(data));

  override disposeData(data: object): boolean {
    const handle = data as Handle;
    if (--handle.references > 0) return false;
    this.live--;
    this.connection.send({ do: 'free', id: handle.id });
    if (this.live === 0) this.connection.flush();
    return true;
  }

  override incRef = (data: object): void => void (data as Handle).references++;
  override refCount = (data: object): number => (data as Handle).references;
  override numDataIds = (): number => this.live;
  override floatPrecision = (): 32 => 32;
  override memory = (): { unreliable: boolean } => ({ unreliable: true });
  override dispose = (): void => {};

  private handle(): Handle {
    this.live++;
    return { id: ++this.lastId, references: 1 };
  }
}

function connect(): [Connection, Adapter] {
  const [backend, dawn] = packagesOf('webgpu');
  try {
    const connection = new Connection({ backend, dawn, core: resolveFrom(backend, '@tensorflow/tfjs-core') });
    return [connection, connection.receive<Adapter>(START_MILLISECONDS)];
  } catch (error) {
    throw error instanceof SurrofitError ? error : unavailable('webgpu', `did not start: ${messageOf(error)}`, error);
  }
}

export function openWebGpu(): Device {
  const [connection, { kernels, ...adapter }] = connect();
  process.once('exit', () => connection.end());
  const backend = new RemoteBackend(connection);
  tf.registerBackend(BACKEND, () => backend, -Infinity);
  for (const kernelName of kernels) {
    const kernelFunc: tf.KernelFunc = ({ inputs, attrs = {} }) =>
      backend.run(kernelName, inputs as KernelInputs, attrs);
    tf.registerKernel({ kernelName, backendName: BACKEND, kernelFunc });
  }
  return { name: 'webgpu', backendName: BACKEND, kernelOverrides: WEBGPU_OVERRIDES, ...adapter };
}
