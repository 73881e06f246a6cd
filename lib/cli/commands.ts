/** The list of commands. The code and the flags of each are loaded only when it is named. */
import type { Command } from './command.js';

export interface Listing {
  /** The positionals. `<a>` is required, `[a]` is optional, and `..` stands for any number of words. */
  usage: string;
  summary: string;
  load(): Promise<{ command: Command<unknown, unknown> }>;
}

export const COMMANDS: Readonly<Record<string, Listing>> = {
  fit: {
    usage: '<data> [more..]',
    summary: 'Train a model on a table, and score it on rows it has not seen',
    load: () => import('./commands/fit.js'),
  },
  predict: {
    usage: '<model> <data> [more..]',
    summary: 'Add predictions and their error bars to a table',
    load: () => import('./commands/predict.js'),
  },
  calibrate: {
    usage: '<data> [more..]',
    summary: 'Estimate the parameters of a formula, with their errors',
    load: () => import('./commands/calibrate.js'),
  },
  compare: {
    usage: '<data> [more..]',
    summary: 'Cross-validate kinds of models on a table',
    load: () => import('./commands/compare.js'),
  },
  sweep: {
    usage: '<config>',
    summary: 'Search for the best options of a model',
    load: () => import('./commands/sweep.js'),
  },
  worker: { usage: '', summary: "Run a sweep's trials from a queue", load: () => import('./commands/worker.js') },
  export: {
    usage: '<model>',
    summary: 'Write a model as JavaScript, C or ONNX',
    load: () => import('./commands/export.js'),
  },
  design: {
    usage: '<ranges..>',
    summary: 'Plan the runs of an experiment',
    load: () => import('./commands/design.js'),
  },
  inspect: {
    usage: '<file> [more..]',
    summary: 'Show what is understood of a table or a model file',
    load: () => import('./commands/inspect.js'),
  },
  devices: {
    usage: '',
    summary: 'List the devices that work here, and how to install the rest',
    load: () => import('./commands/devices.js'),
  },
};
