import { find } from '../../tree/instances.js';
import { invalidModel } from '../errors.js';
import type { Module } from '../module.js';
import { replaceInstances, withFields } from '../replace.js';
import { Linear } from './linear.js';

/** `model` with each of its `Linear` layers replaced by an instance of `Class` that has the layer's fields and `extraFields`. */
export function replaceLinear<Model, Layer extends Module>(
  owner: string,
  model: Model,
  Class: new (options: never) => Layer,
  extraFields: (layer: Linear, index: number, path: string) => Partial<Layer>,
): Model {
  const found = find(model, Linear);
  if (found.length === 0) throw invalidModel(`${owner}: the model has no nn.Linear layer.`);
  let index = -1;
  const replace = (layer: Linear): Module =>
    withFields(layer, extraFields(layer, ++index, found[index].path), Class.prototype);
  return replaceInstances(model, Linear, replace);
}
