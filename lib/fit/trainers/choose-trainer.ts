import { deviceFor, type Workload } from '../../compile/placement.js';
import type { Dataset } from '../../data/dataset.js';
import { typeOfRows } from '../../data/rows.js';
import { sizeOf } from '../../array/shape.js';
import { DeviceTrainer } from './device-trainer.js';
import { ProgramTrainer } from './program-trainer.js';
import { type Problem, stepFunction } from '../step.js';
import type { Trainer } from './trainer.js';

/** The trainer for the device that was asked for, or that suits steps on batches of `data`. */
export function chooseTrainer(problem: Problem, data: Dataset): Trainer {
  const { settings, state, keys } = problem;
  const rows = Math.min(settings.batchSize, data.rows);
  const workload = (): Workload => ({
    fn: stepFunction(problem, data),
    inputs: [...state.initial, keys.step, ...data.leaves.map((leaf) => typeOfRows(leaf, rows * problem.batchCount))],
    // Each parameter meets each row once on the way forward, and twice on the way back.
    products: state.params.types.reduce((sum, { shape }) => sum + 3 * rows * sizeOf(shape), 0),
  });
  const notes = new Set<string>();
  const device = deviceFor(settings.device, workload, notes);
  return device ? new DeviceTrainer(problem, device, notes) : new ProgramTrainer(problem, notes);
}
