/** What a report says and shows, apart from how that is drawn. */
import type { KeyLike } from '../array/key.js';
import type { Seed } from '../numeric/random/rng.js';

export const PLOT_KINDS = [
  'predicted',
  'residuals',
  'coverage',
  'loss',
  'importance',
  'slice',
  'confusion',
  'errors',
  'curve',
  'correlation',
  'posterior',
  'best',
  'parameter',
  'front',
] as const;

export interface Axis {
  name: string;
  type?: 'log' | 'date' | 'integer' | 'share';
  /** For an axis of categories, whose values are their positions. */
  labels?: readonly string[];
  domain?: readonly [number, number];
}

export type Series = ArrayLike<number>;

/** `colour` is a position in the palette, and by default it is grey. A layer with a `label` is in the legend. */
export type Layer = { colour?: number; label?: string } & (
  | { mark: 'dots' | 'line' | 'steps' | 'guide'; x: Series; y: Series }
  | { mark: 'band' | 'whiskers'; x: Series; lower: Series; upper: Series }
  /** One for each label of the y axis. */
  | { mark: 'bars'; values: Series }
  /** `[y][x]`. The shades are from −1 to 1. */
  | { mark: 'cells'; shades: readonly Series[]; texts: readonly (readonly string[])[] }
);

export interface Chart {
  x: Axis;
  y: Axis;
  layers: Layer[];
  caption?: string;
}

/** A plot of a report. Its chart is computed only if it is drawn. */
export interface Figure {
  kind: (typeof PLOT_KINDS)[number];
  /** The targets, inputs, parameters or models that tell it from others of its kind. */
  of: readonly string[];
  title: string;
  chart(): Chart | Promise<Chart>;
}

export interface Section {
  heading: string;
  text?: string;
  /** The first row is the header. */
  table?: readonly (readonly string[])[];
  figures?: readonly Figure[];
}

export type Sentence = string | { warning: string };

/** Turns the conditions that hold, written as `condition && text`, into cautions. */
export const cautions = (...texts: (string | false | undefined)[]): Sentence[] =>
  texts.flatMap((warning) => (warning ? { warning } : []));

export type Findings = Pick<Content, 'title' | 'verdict' | 'sections'>;

export interface Content {
  title: string;
  verdict: Sentence[];
  sections: Section[];
  notices: readonly string[];
  /** `key`, `data` and `settings` say how to reproduce the result. A key that is not known is `null`. */
  key?: KeyLike | Seed | null;
  /** The tables or trees that were used. */
  data: [name: string, content: unknown][];
  settings?: unknown;
}
