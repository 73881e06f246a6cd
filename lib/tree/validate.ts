import { messageOf, SurrofitError } from '../base/errors.js';
import { flattenTree } from './flatten.js';
import { isModule, type Path, showPath } from './structure.js';

/** Lets a module check its own fields, if it has a `validate` method. */
export function validate(node: unknown, path: Path): void {
  if (!isModule(node)) return;
  try {
    (node as { validate?: () => void }).validate?.();
  } catch (cause) {
    const message = `The ${node.constructor.name} at ${showPath(path)} is not valid: ${messageOf(cause)}`;
    throw new SurrofitError('INVALID_MODEL', message, { cause });
  }
}

export function validateAll(tree: unknown): void {
  flattenTree(tree, { tensorsOnly: true, isLeaf: (node, path) => Boolean(validate(node, path)) });
}
