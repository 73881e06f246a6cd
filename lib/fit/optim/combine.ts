import { invalidOption, isPlainObject, optionError } from '../../base/checks.js';
import { quoteAll } from '../../base/text.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { flattenTree, unflattenTree } from '../../tree/flatten.js';
import { flattenUpTo } from '../../tree/match.js';
import { select } from '../../tree/select.js';
import { leafPaths, type Structure, withStatics } from '../../tree/structure.js';
import { checkOptimizer, type Objective, type Optimizer, type OptimizerLike } from './optimizer.js';

/** Passes the gradient through each of `links` in turn. */
export function chain(...links: OptimizerLike[]): Optimizer {
  const optimizers = links.map((link, index) => checkOptimizer(`chain: argument ${index + 1}`, link));
  return {
    needsWholeData: links.some((link) => link.needsWholeData),
    init: (params) => optimizers.map((optimizer) => optimizer.init(params)),
    update: <P>(grads: P, states: unknown, params: P, objective?: Objective<P>) =>
      tidyTree((): [P, unknown[]] => {
        let updates = grads;
        const next = [...(states as unknown[])];
        for (const [index, optimizer] of optimizers.entries())
          [updates, next[index]] = optimizer.update(updates, next[index], params, objective);
        return [updates, next];
      }),
  };
}

const badPartition = (problem: string): Error => optionError(`partition: ${problem}`);

/**
 * Gives each parameter to the first of `optimizers` whose path pattern picks it, as in
 * `{ 'layers.0': sgd(0.1), '**': adam() }`. Each optimizer sees `null` in place of the others' parameters.
 */
export function partition(optimizers: Readonly<Record<string, OptimizerLike>>): Optimizer {
  checkArgumentCount('optim.partition', arguments, 1);
  if (!isPlainObject(optimizers))
    throw invalidOption('partition: the argument', 'an object from path patterns to optimizers', optimizers);
  const parts = Object.entries(optimizers).map(([pattern, given]) => {
    const where = `the optimizer for "${pattern}"`;
    if (given?.needsWholeData)
      throw badPartition(`${where} searches along a line, which takes all the parameters. Freeze the others instead.`);
    return { pattern, optimizer: checkOptimizer(`partition: ${where}`, given) };
  });

  /** For each part, the positions of its leaves, and how a tree of those alone is built. */
  function divide(structure: Structure): { own: number[]; structure: Structure }[] {
    const paths = leafPaths(structure);
    const picks = parts.map(({ pattern }) => select('partition', pattern, paths));
    const owners = paths.map((_, leaf) => picks.findIndex((picked) => picked[leaf]));
    if (owners.includes(-1)) {
      const left = quoteAll(paths.filter((_, leaf) => owners[leaf] < 0));
      throw badPartition(`no optimizer is given for ${left}. Add one for "**" as the last, or freeze them.`);
    }
    return parts.map(({ pattern }, part) => {
      const own = [...owners.keys()].filter((leaf) => owners[leaf] === part);
      if (own.length === 0)
        throw badPartition(`earlier patterns take everything that "${pattern}" picks. Put it before them.`);
      const others = new Map(owners.flatMap((owner, leaf) => (owner === part ? [] : [[leaf, null]])));
      return { own, structure: withStatics(structure, others) };
    });
  }

  function subtree(leaves: unknown[], { own, structure }: ReturnType<typeof divide>[number]): unknown {
    const picked = own.map((leaf) => leaves[leaf]);
    return unflattenTree(structure, picked);
  }

  return {
    init(params) {
      const [leaves, structure] = flattenTree(params);
      return divide(structure).map((group, part) => parts[part].optimizer.init(subtree(leaves, group)));
    },
    update<P>(grads: P, states: unknown, params: P): [P, unknown] {
      const [leaves, structure] = flattenTree(grads);
      const values = flattenUpTo(structure, params, 'The parameters do not fit the gradient');
      const updates = [...leaves];
      const next = divide(structure).map((group, part) => {
        const previous = (states as unknown[])[part];
        const [own, state] = parts[part].optimizer.update(subtree(leaves, group), previous, subtree(values, group));
        const listed = flattenUpTo(group.structure, own, "The optimizer's updates do not fit the model");
        listed.forEach((update, index) => (updates[group.own[index]] = update));
        return state;
      });
      return [unflattenTree(structure, updates) as P, next];
    },
  };
}
