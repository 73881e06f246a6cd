import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Callback, type CallbackContext, markTraceSafe } from './callback.js';

type Output = { write(text: string): unknown; isTTY?: boolean };

const PROGRESS_OPTIONS = {
  /** The number of steps between two reports. Default 100. */
  every: is.integer(1).default(100),
  /** Where the reports go. Default standard error. */
  stream: is.satisfying<Output>('a writable stream', (stream) => typeof (stream as Output)?.write === 'function'),
};

export type ProgressOptions = OptionsOf<typeof PROGRESS_OPTIONS>;

/** Reports the step and the losses: on a terminal by rewriting one line, and elsewhere with a line for each report. */
export function progress<Model = unknown>(options: ProgressOptions = {}): Callback<Model> {
  const { every, stream = process.stderr } = readOptions('progress', PROGRESS_OPTIONS, options);

  function report({ step, steps, loss, valLoss }: CallbackContext<Model>, ending?: string): void {
    const losses = `loss ${loss.toPrecision(4)}${valLoss === undefined ? '' : `, validation loss ${valLoss.toPrecision(4)}`}`;
    const line = `Step ${step} of ${steps}: ${losses}${ending ? ` (${ending})` : ''}`;
    stream.write(stream.isTTY ? `\r${line}\x1b[K${ending ? '\n' : ''}` : `${line}\n`);
  }

  return markTraceSafe<Model>({
    every,
    onStart: (context) => report(context),
    onStep: (context) => void (context.step < context.steps && report(context)),
    onEnd: (context) => report(context, context.reason),
  });
}
