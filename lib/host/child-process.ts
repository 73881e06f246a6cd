/** A process that answers requests one at a time, and that ends with its parent, together with any processes that it starts. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { fork } from 'node:child_process';
import { rm } from 'node:fs/promises';
import { setTemporaryFileGuard } from './files/temporary.js';
import { startScriptThread } from './threads.js';

const HAS_PROCESS_GROUPS = process.platform !== 'win32';

/** The flags that decide how modules are loaded, and how much memory there is. Others, such as `--eval`, are the parent's own. */
function inheritedFlags(): string[] {
  const takesValue = /^(?:-r|-C|--(?:import|require|conditions|(?:experimental-)?loader))$/;
  const isKept =
    /^--(?:import=|require=|conditions=|loader=|experimental-|max[-_]|no-warnings|enable-source-maps|preserve-symlinks)/;
  return process.execArgv.filter(
    (flag, at, all) => takesValue.test(flag) || takesValue.test(all[at - 1]) || isKept.test(flag),
  );
}

export interface Exit {
  code: number | null;
  signal: string | null;
}

/** The one field tells this module's messages from those that other code in the process may send. */
interface Envelope<Reply, Event> {
  surrofit?: { reply: Reply } | { event: Event } | { temporary: string; exists: boolean };
}

export class ChildProcess<Request extends object, Reply, Event> {
  /** Set once the process has ended. */
  exit: Exit | undefined;
  private readonly process: ReturnType<typeof fork>;
  private readonly ended: Promise<Exit>;
  /** The temporary files that the child is writing. SIGKILL gives the child no chance to remove them itself. */
  private readonly temporaries = new Set<string>();
  private listener: ((reply: Reply | Exit) => void) | undefined;

  /** The child prints to standard error, and has its own process group, which the terminal's Ctrl-C does not reach. */
  constructor(entry: URL, env: NodeJS.ProcessEnv, onEvent: (event: Event) => void) {
    this.process = fork(entry, [String(process.pid)], {
      env,
      execArgv: inheritedFlags(),
      detached: HAS_PROCESS_GROUPS,
      serialization: 'advanced',
      stdio: ['ignore', 2, 2, 'ipc'],
    });
    this.process.on('message', (message: Envelope<Reply, Event> | null) => {
      const content = message?.surrofit;
      if (!content) return;
      if ('event' in content) onEvent(content.event);
      else if ('reply' in content) this.listener?.(content.reply);
      else if (content.exists) this.temporaries.add(content.temporary);
      else this.temporaries.delete(content.temporary);
    });
    this.ended = new Promise<Exit>((resolve) => {
      this.process.on('exit', (code, signal) => {
        this.killGroup();
        // The child's last message may still be on the way.
        if (this.process.connected) this.process.once('disconnect', () => resolve({ code, signal }));
        else resolve({ code, signal });
      });
      this.process.on(
        'error',
        (error) => this.process.pid === undefined && resolve({ code: null, signal: error.message }),
      );
    }).then(async (exit) => {
      this.exit = exit;
      await Promise.allSettled([...this.temporaries].map((path) => rm(path, { force: true })));
      this.listener?.(exit);
      return exit;
    });
  }

  /** The child's reply, or how the child ended without one. */
  request(request: Request): Promise<Reply | Exit> {
    if (this.exit) return Promise.resolve(this.exit);
    return new Promise((resolve) => {
      this.listener = resolve;
      this.process.send(request, () => {});
    });
  }

  async kill(): Promise<void> {
    if (this.process.exitCode === null && this.process.signalCode === null) this.killGroup();
    await this.ended;
  }

  private killGroup(): void {
    try {
      process.kill(HAS_PROCESS_GROUPS ? -this.process.pid! : this.process.pid!, 'SIGKILL');
    } catch {
      // No process of the group is left.
    }
  }
}

/** Kills the child's group once the parent is gone. It runs in a thread, because the main thread may be stuck. */
const WATCHDOG = `
  const { parent, killTarget } = require('node:worker_threads').workerData;
  setInterval(() => {
    try { if (process.ppid === parent && process.kill(parent, 0)) return; } catch {}
    process.kill(killTarget, 'SIGKILL');
  }, 200);`;

/** For the child: sends a message that is no reply. The message goes out at once, even if the process then never yields. */
export function sendEvent<Event>(event: Event): void {
  process.send!({ surrofit: { event } }, () => {});
}

/** For the child: a value that follows work into the callbacks of its timers, promises and requests. */
export const asyncContext = <T>(): AsyncLocalStorage<T> => new AsyncLocalStorage<T>();

/** For the child's entry module. After an error that nothing catches, the child sends one last reply and ends. */
export function serveParent<Request, Reply>(
  answer: (request: Request) => Promise<Reply>,
  replyToUncaught: (error: unknown) => Reply,
): void {
  const killTarget = HAS_PROCESS_GROUPS ? -process.pid : process.pid;
  startScriptThread(WATCHDOG, { parent: Number(process.argv.pop()), killTarget });
  setTemporaryFileGuard(async (temporary, work) => {
    const tell = (exists: boolean): Promise<unknown> =>
      new Promise((resolve) => process.send!({ surrofit: { temporary, exists } }, resolve));
    await tell(true);
    await work().finally(() => tell(false));
  });
  const send = (reply: Reply, then?: () => void): void => void process.send!({ surrofit: { reply } }, () => then?.());
  process.on('message', (request: Request) => void answer(request).then((reply) => send(reply)));
  process.on('uncaughtException', (error) => send(replyToUncaught(error), () => process.exit(1)));
  process.on('disconnect', () => process.kill(killTarget, 'SIGKILL'));
}
