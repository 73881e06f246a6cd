/** A process that answers requests one at a time, and that ends with its parent, together with any that it starts. */
import { type ChildProcess, fork } from 'node:child_process';
import { rm } from 'node:fs/promises';
import { Worker } from 'node:worker_threads';
import { setTemporaryFileGuard } from './files/temporary.js';

const HAS_GROUPS = process.platform !== 'win32';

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

/** The field tells it from what other code in the process may send. */
interface Envelope<Reply, News> {
  surrofit?: { reply: Reply } | { news: News } | { temporary: string; exists: boolean };
}

export class Child<Request extends object, Reply, News> {
  /** Set once it has ended. */
  exit: Exit | undefined;
  private readonly process: ChildProcess;
  private readonly ended: Promise<Exit>;
  /** The files that it is writing. It is ended by SIGKILL, so it cannot remove them itself. */
  private readonly temporaries = new Set<string>();
  private listener: ((reply: Reply | Exit) => void) | undefined;

  /** What it prints goes to standard error. In a group of its own, it does not hear the terminal's Ctrl-C. */
  constructor(entry: URL, env: NodeJS.ProcessEnv, onNews: (news: News) => void) {
    this.process = fork(entry, [String(process.pid)], {
      ...{ env, execArgv: inheritedFlags(), detached: HAS_GROUPS, serialization: 'advanced' },
      stdio: ['ignore', 2, 2, 'ipc'],
    });
    this.process.on('message', (message: Envelope<Reply, News> | null) => {
      const content = message?.surrofit;
      if (!content) return;
      if ('news' in content) onNews(content.news);
      else if ('reply' in content) this.listener?.(content.reply);
      else if (content.exists) this.temporaries.add(content.temporary);
      else this.temporaries.delete(content.temporary);
    });
    this.ended = new Promise<Exit>((resolve) => {
      this.process.on('exit', (code, signal) => {
        this.killGroup();
        // Its last message may still be on the way.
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

  /** Its reply, or how it ended without one. */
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
      process.kill(HAS_GROUPS ? -this.process.pid! : this.process.pid!, 'SIGKILL');
    } catch {
      // None of them is left.
    }
  }
}

/** It is a thread, for the main one may be stuck in a loop. */
const WATCHDOG = `
  const { parent, victim } = require('node:worker_threads').workerData;
  setInterval(() => {
    try { if (process.ppid === parent && process.kill(parent, 0)) return; } catch {}
    process.kill(victim, 'SIGKILL');
  }, 200);`;

/** For the child: says something that is no reply. It goes out at once, even if the process then never yields. */
export function announce<News>(news: News): void {
  process.send!({ surrofit: { news } }, () => {});
}

/** For the child's entry module. An error that nothing catches is its last reply. */
export function serve<Request, Reply>(
  answer: (request: Request) => Promise<Reply>,
  lastWords: (error: unknown) => Reply,
): void {
  const victim = HAS_GROUPS ? -process.pid : process.pid;
  new Worker(WATCHDOG, {
    eval: true,
    execArgv: [],
    workerData: { parent: Number(process.argv.pop()), victim },
  }).unref();
  setTemporaryFileGuard(async (temporary, work) => {
    const tell = (exists: boolean): Promise<unknown> =>
      new Promise((resolve) => process.send!({ surrofit: { temporary, exists } }, resolve));
    await tell(true);
    await work().finally(() => tell(false));
  });
  const send = (reply: Reply, then?: () => void): void => void process.send!({ surrofit: { reply } }, () => then?.());
  process.on('message', (request: Request) => void answer(request).then((reply) => send(reply)));
  process.on('uncaughtException', (error) => send(lastWords(error), () => process.exit(1)));
  process.on('disconnect', () => process.kill(victim, 'SIGKILL'));
}
