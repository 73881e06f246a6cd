/** Where a call came from, as far as a stack trace tells. */

/** The folder of the library's own modules, without a scheme, which the frames of a trace may lack. */
const LIBRARY = new URL('..', import.meta.url).pathname;

// The source maps of TensorFlow.js lead out of its package, to paths with "tfjs-core".
const isOfTensorFlow = (frame: string): boolean => /@tensorflow|tfjs-core/.test(frame);
const isOfLibrary = (frame: string): boolean => frame.includes(LIBRARY) || frame.includes(decodeURIComponent(LIBRARY));

/** The stack is captured at once, which is cheap, and formatted as text only when a member is read. */
export class CallSite {
  private readonly trace: { stack?: string } = {};

  /** Captures the site of the running call of `callee`. */
  constructor(callee: (...args: never[]) => unknown) {
    Error.captureStackTrace(this.trace, callee);
  }

  /** Whether the user's own code made the call, directly or through TensorFlow.js. */
  get isUsers(): boolean {
    const caller = this.frames().find((frame) => !isOfTensorFlow(frame));
    return caller !== undefined && !isOfLibrary(caller);
  }

  /** `file:line:column` of the nearest code that is the user's own. */
  get place(): string | undefined {
    const caller = this.frames().find((frame) => !isOfTensorFlow(frame) && !isOfLibrary(frame));
    return caller?.match(/(?:\(|^\s*at (?!.*\())(.*:\d+:\d+)\)?$/)?.[1];
  }

  /** Whether the call came through a function of TensorFlow.js whose name matches `name`. */
  isThrough(name: RegExp): boolean {
    return this.frames().some((frame) => isOfTensorFlow(frame) && name.test(frame.split('(')[0]));
  }

  private frames(): string[] {
    return String(this.trace.stack)
      .split('\n')
      .filter((line) => /^\s*at .*:\d+:\d+\)?$/.test(line));
  }
}
