import { type ErrorCode, messageOf, SurrofitError } from '../base/errors.js';
import { setTemporaryFileGuard } from '../host/files/temporary.js';
import { overview } from './commands.js';
import { notify, print, toJson } from './output.js';
import { removingOnSignal } from './signals.js';

/** The errors of a job that was well posed but failed. Any other of ours is a wrong call or bad input. */
const FAILURES: readonly ErrorCode[] = ['DIVERGED', 'ABORTED', 'NO_COMPLETE_TRIAL', 'QUEUE_UNAVAILABLE'];

/** Runs a command line, and gives its exit status. */
export async function main(args: readonly string[]): Promise<number> {
  setTemporaryFileGuard(removingOnSignal);
  // A reader such as `head` may close the pipe when it has seen enough.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') notify(`surrofit: cannot write to standard output: ${error.message}`);
    process.exit(error.code === 'EPIPE' ? 0 : 1);
  });
  try {
    if (['--help', '-h', 'help'].includes(args.join(' '))) print(overview());
    else await (await import('./parser.js')).parser(args).parseAsync();
    return Number(process.exitCode ?? 0);
  } catch (error) {
    const code = error instanceof SurrofitError ? error.code : undefined;
    notify(args.includes('--debug') && error instanceof Error ? String(error.stack) : `surrofit: ${messageOf(error)}`);
    if (args.includes('--json')) print(toJson({ error: { code: code ?? 'INTERNAL', message: messageOf(error) } }));
    return code && !FAILURES.includes(code) ? 2 : 1;
  }
}
