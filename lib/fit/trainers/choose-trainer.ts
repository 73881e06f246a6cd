import { sizeOf } from '../../array/shape.js';
import { deviceFor, type Workload } from '../../compile/placement.js';
import type { Dataset } from '../../data/dataset.js';
import { typeOfRows } from '../../data/rows.js';
import { type FitSetup, stepFunction } from '../step.js';
import { DeviceTrainer } from './device-trainer.js';
import { ProgramTrainer } from './program-trainer.js';
import type { Trainer } from './trainer.js';

/** The trainer for the device that was asked for, or that suits steps on batches of `data`. */
export function chooseTrainer(setup: FitSetup, data: Dataset): Trainer {
  const { settings, layout, keys } = setup;
  const rows = Math.min(settings.batchSize, data.rows);
  const workload = (): Workload => ({
    fn: stepFunction(setup, data),
    inputs: [...layout.initial, keys.step, ...data.leaves.map((leaf) => typeOfRows(leaf, rows * setup.batchCount))],
    // Each parameter meets each row once on the way forward, and twice on the way back.
    products: layout.params.types.reduce((sum, { shape }) => sum + 3 * rows * sizeOf(shape), 0),
  });
  const notes = new Set<string>();
  const device = deviceFor(settings.device, workload, notes);
  return device ? new DeviceTrainer(setup, device, notes) : new ProgramTrainer(setup, notes);
}
