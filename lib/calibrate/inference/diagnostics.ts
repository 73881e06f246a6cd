import { quoteAll } from '../../base/text.js';
import type { ChainSummary } from './chains.js';
import type { Statistics } from './statistics.js';

/** A posterior that is this many times as wide as the fit's own interval has left the region that the data informs. */
const RUNAWAY = 1000;

/** Reasons not to trust a posterior. */
export function diagnose(summary: Record<string, ChainSummary>, parameters: Statistics['parameters']): string[] {
  const unmixed = Object.keys(summary).filter((name) => !(summary[name].rHat <= 1.05));
  const runaway = Object.keys(summary).filter(
    (name) => summary[name].upper - summary[name].lower > RUNAWAY * 4 * (parameters[name].stderr || Infinity),
  );
  return [
    unmixed.length > 0 &&
      `The chains do not agree on ${quoteAll(unmixed)}. Run them longer before trusting the posterior.`,
    runaway.length > 0 &&
      `The samples of ${quoteAll(runaway)} have run off to where the law no longer depends on them, so the posterior means nothing. Give bounds or priors.`,
  ].filter((notice) => notice !== false);
}
