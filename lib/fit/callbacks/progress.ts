import { checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { type Callback, type CallbackContext, onlyLooking } from './callback.js';

export interface ProgressOptions {
  /** The number of steps between two reports. Default 100. */
  every?: number;
  /** Default standard error. */
  stream?: { write(text: string): unknown; isTTY?: boolean };
}

/** Reports the step and the losses: on a terminal in one line that it rewrites, and elsewhere in a line each. */
export function progress<Model = unknown>(options: ProgressOptions = {}): Callback<Model> {
  checkOptions('progress', options, ['every', 'stream']);
  const { every = 100, stream = process.stderr } = options;
  checkInteger('progress: every', every, 1);
  if (typeof stream?.write !== 'function') throw invalidOption('progress: stream', 'a writable stream', stream);

  function report({ step, steps, loss, valLoss }: CallbackContext<Model>, ending?: string): void {
    const losses = `loss ${loss.toPrecision(4)}${valLoss === undefined ? '' : `, validation loss ${valLoss.toPrecision(4)}`}`;
    const line = `Step ${step} of ${steps}: ${losses}${ending ? ` (${ending})` : ''}`;
    stream.write(stream.isTTY ? `\r${line}\x1b[K${ending ? '\n' : ''}` : `${line}\n`);
  }

  return onlyLooking<Model>({
    every,
    onStart: (context) => report(context),
    onStep: (context) => void (context.step < context.steps && report(context)),
    onEnd: (context) => report(context, context.reason),
  });
}
