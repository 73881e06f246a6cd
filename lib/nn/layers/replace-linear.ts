import { SurrofitError } from '../../base/errors.js';
import { find, replaceBelow } from '../../tree/instances.js';
import { Linear } from './linear.js';
import type { Module } from '../module.js';

/** `model` with each of its `Linear` layers replaced by an instance of `Class` that has its fields, and those of `more`. */
export function replaceLinear<Model, Layer extends Module>(
  owner: string,
  model: Model,
  Class: new (options: never) => Layer,
  more: (layer: Linear, index: number, path: string) => Partial<Layer>,
): Model {
  const found = find(model, Linear);
  if (found.length === 0) throw new SurrofitError('INVALID_MODEL', `${owner}: the model has no nn.Linear layer.`);
  let index = -1;
  const replace = (layer: Linear): Layer =>
    Object.assign(Object.create(Class.prototype as object) as Layer, layer, more(layer, ++index, found[index].path));
  return (replaceBelow([model], Linear, replace) as Model[])[0];
}
