import { type ErrorCode, messageOf, SurrofitError } from '../base/errors.js';
import { withoutPasswords } from '../base/text.js';
import { setTemporaryFileGuard } from '../host/files/temporary.js';
import { ownVersion } from '../host/packages.js';
import { notify, print, toJson } from './output.js';
import { parse } from './parser.js';
import { removingOnSignal } from './signals.js';

/** The errors of a job that was well posed but failed. Any other `SurrofitError` means a wrong call or bad input. */
const FAILURES: readonly ErrorCode[] = ['DIVERGED', 'ABORTED', 'NO_COMPLETE_TRIAL', 'QUEUE_UNAVAILABLE'];

async function execute(args: readonly string[]): Promise<void> {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  const ignored = args.slice(end + 1);
  if (ignored.length > 0) notify(`The words after "--" are ignored: ${withoutPasswords(ignored.join(' '))}`);
  const request = await parse(args.slice(0, end));
  if (request.action === 'run') return request.command.run(request.args);
  if (request.action === 'version') return print(ownVersion());
  const { helpOn, overview } = await import('./help.js');
  print(request.action === 'help' ? helpOn(request.name, request.command) : overview());
}

/** Runs a command line, and gives its exit status. */
export async function main(args: readonly string[]): Promise<number> {
  setTemporaryFileGuard(removingOnSignal);
  // A reader such as `head` may close the pipe when it has seen enough.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') notify(`surrofit: cannot write to standard output: ${error.message}`);
    process.exit(error.code === 'EPIPE' ? 0 : 1);
  });
  try {
    await execute(args);
    return Number(process.exitCode ?? 0);
  } catch (error) {
    const code = error instanceof SurrofitError ? error.code : undefined;
    notify(args.includes('--debug') && error instanceof Error ? String(error.stack) : `surrofit: ${messageOf(error)}`);
    if (args.includes('--json')) print(toJson({ error: { code: code ?? 'INTERNAL', message: messageOf(error) } }));
    return code && !FAILURES.includes(code) ? 2 : 1;
  }
}
