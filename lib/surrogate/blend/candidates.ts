/** The models that are tried for a target, the most promising first. */
import type { Encoding } from '../../table/encoding/encodings.js';
import type { Variant } from '../learners/learner.js';
import { type LearnerKind, learnerOf, MODELS, optionsOf } from '../learners/registry.js';
import { defaultsOf, type RegressorOptions } from '../options.js';
import type { Warps } from './warp.js';

export interface Candidate {
  label: string;
  model: LearnerKind;
  settings: object;
  /** Whether the candidate learns the logarithm of the target. */
  isLog: boolean;
  /** The inputs that enter by their logarithms. */
  warp: keyof Warps;
  /** Whether the candidate is tried only if there is time left in a budget. */
  isExtra?: boolean;
}

/** Whether the logarithm of a target must, may or cannot be taken. */
export type LogPolicy = 'always' | 'maybe' | 'never';

/** The one candidate of a model other than `auto`. `params` has its defaults filled in. */
export function chosenCandidate(params: RegressorOptions, encodings: readonly Encoding[], isLog: boolean): Candidate {
  const model = params.model as LearnerKind;
  const learner = learnerOf(model);
  const given = Object.fromEntries(Object.entries(params).filter(([name]) => Object.hasOwn(learner.options, name)));
  const settings = { ...given, ...learner.resolveColumns?.(given, encodings) };
  return { label: model, model, settings, isLog, warp: 'none' };
}

/** The variants of all learners, in the rounds that `Variant.ranks` describes. */
export function autoCandidates(params: RegressorOptions, rows: number, warps: Warps, log: LogPolicy): Candidate[] {
  const { budget, smooth = false } = params;
  const size = rows <= 400 ? 'small' : rows <= 3000 ? 'medium' : 'large';
  const variants = MODELS.filter((model) => model !== 'auto').flatMap((model) => {
    const learner = learnerOf(model, 'The model "auto", which tries networks too,');
    if (smooth && !learner.gradient) return [];
    return (learner.variants?.(size, smooth) ?? []).map((variant) => ({ ...variant, model }));
  });
  const round = (name: keyof Variant['ranks']): typeof variants =>
    variants.filter(({ ranks }) => name in ranks).sort((a, b) => a.ranks[name]! - b.ranks[name]!);

  /** A power law is a plane in the logarithms of both sides, so a candidate `onLogs` takes all that it can. */
  function candidateOf({ model, name, settings }: (typeof variants)[number], onLogs: boolean): Candidate[] {
    if (onLogs && log === 'never' && warps.positive.length === 0) return [];
    const { logInputs = 'always' } = learnerOf(model);
    const plainWarp = logInputs === 'always' ? 'skewed' : 'none';
    const warp = onLogs && logInputs !== 'never' ? 'positive' : plainWarp;
    const isLog = log === 'always' || (onLogs && log === 'maybe');
    const hasMoreLogs = warps[warp].length > warps[plainWarp].length;
    const label = [model, name, isLog && 'log target', hasMoreLogs && 'log inputs'].filter(Boolean).join(', ');
    return [{ label, model, settings: { ...defaultsOf(optionsOf(model)), ...settings }, isLog, warp }];
  }

  const extras = budget === undefined ? [] : round('extra');
  const all = [
    ...round('plain').flatMap((variant) => candidateOf(variant, false)),
    ...round('log').flatMap((variant) => candidateOf(variant, true)),
    ...extras
      .flatMap((variant) => [...candidateOf(variant, false), ...candidateOf(variant, true)])
      .map((candidate) => ({ ...candidate, isExtra: true })),
  ];
  return all.filter(({ label }, at) => all.findIndex((other) => other.label === label) === at);
}
