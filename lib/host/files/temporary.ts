/** Lets whoever owns the process remove a temporary file if the process is ended while the file exists. */

/** Does `work`, which makes the file at the absolute path `path`, and renames or removes it before it settles. */
type Guard = (path: string, work: () => Promise<void>) => Promise<void>;

let guard: Guard = (_path, work) => work();

/** For processes that surrofit itself starts. In a user's program there is no guard, because the library handles no signals. */
export function setTemporaryFileGuard(next: Guard): void {
  guard = next;
}

export const withTemporaryFile: Guard = (path, work) => guard(path, work);
