/** The list of commands. The code and the flags of each are loaded only when it is named. */
import type { Command } from './command.js';

/** In a usage, `<a>` is a required positional, `[a]` an optional one, and `..` stands for any number of words. */
export const COMMANDS = {
  fit: { usage: '<data> [more..]', summary: 'Train a model on a table, and score it on rows it has not seen' },
  predict: { usage: '<model> <data> [more..]', summary: 'Add predictions and their error bars to a table' },
  calibrate: { usage: '<data> [more..]', summary: 'Estimate the parameters of a formula, with their errors' },
  compare: { usage: '<data> [more..]', summary: 'Cross-validate kinds of models on a table' },
  sweep: { usage: '<config>', summary: 'Search for the best options of a model' },
  worker: { usage: '', summary: "Run a sweep's trials from a queue" },
  export: { usage: '<model>', summary: 'Write a model as JavaScript, C or ONNX' },
  design: { usage: '<ranges..>', summary: 'Plan the runs of an experiment' },
  inspect: { usage: '<file> [more..]', summary: 'Show what is understood of a table or a model file' },
  devices: { usage: '', summary: 'List the devices that work here, and how to install the rest' },
};

export type CommandName = keyof typeof COMMANDS;

export const LOADERS: Record<CommandName, () => Promise<{ command: Command<unknown, unknown> }>> = {
  fit: () => import('./commands/fit.js'),
  predict: () => import('./commands/predict.js'),
  calibrate: () => import('./commands/calibrate.js'),
  compare: () => import('./commands/compare.js'),
  sweep: () => import('./commands/sweep.js'),
  worker: () => import('./commands/worker.js'),
  export: () => import('./commands/export.js'),
  design: () => import('./commands/design.js'),
  inspect: () => import('./commands/inspect.js'),
  devices: () => import('./commands/devices.js'),
};
