import type { Dataset } from '../data/dataset.js';
import { ProgramTrainer } from './program-trainer.js';
import type { Problem } from './step.js';
import type { Trainer } from './trainer.js';

export function chooseTrainer(problem: Problem, _: Dataset): Trainer {
  return new ProgramTrainer(problem);
}
