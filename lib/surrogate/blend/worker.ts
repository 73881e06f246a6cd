/** The entry of a thread that fits candidates. */
import { type Job, runSync } from '../../host/time-slice.js';
import { serveTasks } from '../../run/threads.js';
import type { Learned } from '../learners/learner.js';
import { learnerOf } from '../learners/registry.js';
import type { FitRequest } from './schedule.js';

serveTasks(({ model, task, settings }: FitRequest) =>
  runSync(learnerOf(model).fit(task, settings, {}) as Job<Learned>),
);
