import { checkOnlyOptions } from '../../host/arguments.js';
import { checkCount } from '../../host/limits.js';
import { checkFunction, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type Key, type KeyLike, toKey } from '../../array/key.js';
import { split } from '../../tensor/random.js';
import { readTensor } from '../../array/tensors.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTensors } from '../../tree/tensors.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { map } from '../../tensor/trees/tree.js';
import { memberContext } from '../calls/context.js';
import { markMembers } from './member-axis.js';
import { type CallContext, Module } from '../module.js';
import { declareRole } from '../sequences/routing.js';

export interface EnsembleOptions<Member> {
  /** Makes a member from the key that it must pass on. */
  member: (key: Key, index: number) => Member;
  /** The number of members. Default 5. */
  size?: number;
  /** Default 0. */
  key?: KeyLike;
}

/** Whether two modules have the same values, and those are not all constant as zeros and ones are. */
function areTwins(...members: Module[]): boolean {
  const [first, second] = members.map((member) => flattenTensors(member)[0].map((tensor) => readTensor(tensor).values));
  return (
    first.some((values) => values.some((value) => value !== values[0])) &&
    first.length === second.length &&
    first.every(
      (values, leaf) =>
        values.length === second[leaf].length && values.every((value, at) => value === second[leaf][at]),
    )
  );
}

/** Modules side by side, whose outputs are stacked as `[size, ...]`. `fit` trains each by itself, on batches of its own. */
export class Ensemble<Member extends Module = Module> extends Module {
  readonly members: readonly Member[];

  constructor(options: EnsembleOptions<Member>) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('Ensemble', options, ['member', 'size', 'key']);
    checkFunction('Ensemble: member', options.member);
    const keys = split(toKey('Ensemble', options.key ?? 0), checkCount('Ensemble: size', options.size ?? 5, 2));
    this.members = keys.map((key, index) => {
      const member = options.member(key, index);
      if (member instanceof Module) return member;
      throw invalidOption('Ensemble: what member returns', 'a module', member);
    });
    if (options.member.length === 0 && areTwins(this.members[0], this.members[1]))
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

declareRole<Ensemble>([Ensemble], { inner: ({ members }) => members[0] });
registerModule(Ensemble, 'surrofit.Ensemble');
