import { type Key, NULLABLE_KEY_OPTIONS } from '../../array/key.js';
import { readTensor } from '../../array/tensors.js';
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf } from '../../base/options.js';
import { countOption } from '../../host/limits.js';
import { split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { map } from '../../tensor/trees/tree.js';
import { flattenTensors } from '../../tree/flatten.js';
import { memberContext } from '../calls/context.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { constructorOptions } from '../options.js';
import { declareMaskPolicy } from '../sequences/routing.js';
import { markMembers } from './member-axis.js';

const ENSEMBLE_OPTIONS = {
  member: is.function<(key: Key, index: number) => unknown>().required(),
  /** The number of members. Default 5. */
  size: countOption(2).orNull().default(5),
  ...NULLABLE_KEY_OPTIONS,
};

export type EnsembleOptions<Member> = Omit<OptionsOf<typeof ENSEMBLE_OPTIONS>, 'member'> & {
  /** Builds one member, whose weights it must draw from `key`. */
  member: (key: Key, index: number) => Member;
};

/** Whether two modules have the same weights. Constant tensors alone, such as zeros and ones, do not count. */
function haveSameWeights(...members: Module[]): boolean {
  const [first, second] = members.map((member) => flattenTensors(member)[0].map((tensor) => readTensor(tensor).values));
  const isRandom = first.some((values) => values.some((value) => value !== values[0]));
  const matches = (values: (typeof first)[number], leaf: number): boolean =>
    values.length === second[leaf].length && values.every((value, at) => value === second[leaf][at]);
  return isRandom && first.length === second.length && first.every(matches);
}

/** A deep ensemble: the members' outputs are stacked as `[size, ...]`. `fit` trains each member on batches of its own. */
export class Ensemble<Member extends Module = Module> extends Module {
  readonly members: readonly Member[];

  constructor(options: EnsembleOptions<Member>) {
    super();
    const { size, key } = constructorOptions(new.target, ENSEMBLE_OPTIONS, options, arguments);
    this.members = split(key, size).map((key, index) => {
      const member = options.member(key, index);
      if (member instanceof Module) return member;
      throw invalidOption('Ensemble: what member returns', 'a module', member);
    });
    if (options.member.length === 0 && haveSameWeights(this.members[0], this.members[1]))
      throw invalidOption('Ensemble: member', 'a function that uses its key, or all start alike', options.member);
  }

  call(x: unknown, context: CallContext = {}): ReturnType<Member['call']> {
    return tidyTree(() => {
      const [first, ...rest] = this.members.map(
        (member, index) => member.call(x, memberContext(context, index)) as Tensor,
      );
      return map((...leaves: Tensor[]) => markMembers(tf.stack(leaves)), first, ...rest) as ReturnType<Member['call']>;
    });
  }
}

declareMaskPolicy<Ensemble>([Ensemble], { inner: ({ members }) => members[0] });
registerBuiltIns({ Ensemble });
