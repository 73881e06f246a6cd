/** A study keeps every trial in memory. The budget tells a long sweep to stop before the heap is full. */
import { heapLimit } from '../host/limits.js';
import type { Trial } from './trial.js';

/** Estimates of the heap that a trial takes, and that each of its values and reports adds. */
const TRIAL_BYTES = 600;
const VALUE_BYTES = 60;
const REPORT_BYTES = 110;

function bytesOf({ params, metrics, reports, reason }: Trial): number {
  const values = [...Object.values(params), ...Object.values(metrics), reason];
  const valueBytes = values.reduce<number>(
    (sum, value) => sum + VALUE_BYTES + (typeof value === 'string' ? value.length : 0),
    0,
  );
  return TRIAL_BYTES + valueBytes + REPORT_BYTES * reports.length;
}

export class MemoryBudget {
  private bytesLeft = heapLimit() / 2;

  constructor(earlier: readonly Trial[]) {
    for (const trial of earlier) this.bytesLeft -= bytesOf(trial);
  }

  hasRoomAfter(trial: Trial): boolean {
    this.bytesLeft -= bytesOf(trial);
    return this.bytesLeft > 0;
  }
}
