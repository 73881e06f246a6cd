/** Makes data frames. A user's frame is recognised by its members, so danfojs-node is loaded only to make a new one. */
import { cellsOfFrame, type DataFrame, indexOfFrame, namesOfFrame } from '../array/frame.js';
import { withoutBackendChange } from '../array/tensors.js';
import { messageOf, SurrofitError } from '../base/errors.js';
import { requirePackage } from '../host/packages.js';

type FrameOptions = { columns?: string[]; index?: unknown[] };
type FrameClass = new (rows: unknown[], options: FrameOptions) => DataFrame;

/** As published, danfojs-node downloads a native TensorFlow and a package from outside the registry, which often fails. */
const INSTALL_COMMANDS = [
  'npm pkg set overrides.danfojs-node.xlsx=0.18.5 "overrides.danfojs-node.@tensorflow/tfjs-node=npm:@tensorflow/tfjs@4.22.0"',
  'npm install danfojs-node',
];

function frameClass(): FrameClass {
  try {
    // danfojs-node may load tfjs-node, which makes itself the current backend.
    return withoutBackendChange(() => requirePackage('danfojs-node') as { DataFrame: FrameClass }).DataFrame;
  } catch (cause) {
    const [reason] = messageOf(cause).split('\n');
    const isInstalled = !reason.includes("Cannot find module 'danfojs-node'");
    const problem = isInstalled ? `, which does not load (${reason.trim()})` : '';
    const commands = isInstalled ? ['npm uninstall danfojs-node', ...INSTALL_COMMANDS] : INSTALL_COMMANDS;
    const message = `Making a data frame needs danfojs-node${problem}. Run:\n  ${commands.join('\n  ')}`;
    throw new SurrofitError('MISSING_PACKAGE', message, { cause });
  }
}

/** Reads the prototype, because a column named "constructor" hides the frame's own property. */
const classOf = (frame: DataFrame): FrameClass => (Object.getPrototypeOf(frame) as object).constructor as FrameClass;

/** danfojs-node makes each column a property of its frame. A column with one of these names breaks the frame's methods. */
const VITAL_MEMBERS = new Set(['index', 'columns', 'values', 'shape', 'dtypes', 'tensor', 'column', 'iloc']);

/** A frame in which no column hides a vital member. As in pandas, such a column is reached by `frame.column(name)`. */
function construct(Frame: FrameClass, rows: unknown[], options: FrameOptions & { columns: string[] }): DataFrame {
  const prototype = Frame.prototype as { $setInternalColumnDataProperty?: (name: string) => void };
  const expose = prototype.$setInternalColumnDataProperty;
  const mayHide = (name: string): boolean => VITAL_MEMBERS.has(name) || String(name).startsWith('$');
  if (!expose || !options.columns.some(mayHide)) return new Frame(rows, options);
  class FrameWithoutHiding extends Frame {
    $setInternalColumnDataProperty(): void {
      // Given an empty name, danfojs-node would expose every column.
      for (const name of options.columns)
        if (name && !(mayHide(name) && name in this)) expose!.call(this, String(name));
    }
  }
  return Object.setPrototypeOf(new FrameWithoutHiding(rows, options), prototype) as DataFrame;
}

/** A frame with the class and the index of `like`, if that is given. */
export function makeFrame(names: readonly string[], rows: unknown[][], like?: DataFrame): DataFrame {
  const Frame = like && !like.$isSeries ? classOf(like) : frameClass();
  const index = like && rows.length > 0 && { index: [...indexOfFrame(like)] };
  return construct(Frame, rows, { columns: [...names], ...index });
}

/** A series with the index of `like`, and of the class that its columns have. */
export function makeSeries(name: string, values: unknown[], like: DataFrame): DataFrame {
  // The columns of `like` may hide its methods, so the class is taken from a new frame of one cell.
  const sample = like.$isSeries
    ? like
    : (new (classOf(like))([[0]], { columns: ['x'] }) as unknown as { column(name: string): DataFrame }).column('x');
  return new (classOf(sample))(values, { columns: [name], index: [...indexOfFrame(like)] });
}

/** Some rows of a frame or a series. The frame's own `iloc` would give a class that lacks methods such as `toCSV`. */
export function takeFromFrame(frame: DataFrame, rows: Int32Array): DataFrame {
  const cells = cellsOfFrame(frame);
  const index = indexOfFrame(frame);
  const taken = Array.from(rows, (row) => (frame.$isSeries ? cells[row][0] : [...cells[row]]));
  const labels = rows.length > 0 && { index: Array.from(rows, (row) => index[row]) };
  return construct(classOf(frame), taken, { columns: [...namesOfFrame(frame)], ...labels });
}
