/** Charts as SVG, by Observable Plot. */
import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { range } from '../array/shape.js';
import { counted } from '../base/text.js';
import type { Axis, Chart, Layer } from './content.js';
import { type Element, serialised, shortened } from './markup.js';
import { thinned } from './thinning.js';

/** Okabe and Ito's colours, which readers with any common colour blindness can tell apart. */
const PALETTE = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000000'];
const GREY = '#6b6b6b';
/** In pixels: a chart, its font, the width of a letter and the height of a line. */
const PX = { width: 380, height: 290, font: 12, letter: 6.8, line: 17 };
const MAX = { whiskers: 150, labels: 12, legend: 8, texts: 10 };

const colourOf = ({ colour }: Layer): string => (colour === undefined ? GREY : PALETTE[colour % PALETTE.length]);

function seriesOf(layer: Layer): Record<'x' | 'y', ArrayLike<number>[]> {
  if (layer.mark === 'cells') return { x: [], y: [] };
  if (layer.mark === 'bars') return { x: [layer.values, [0]], y: [] };
  return { x: [layer.x], y: 'y' in layer ? [layer.y] : [layer.lower, layer.upper] };
}

const isDrawable = (value: number, { type }: Axis): boolean => Number.isFinite(value) && (type !== 'log' || value > 0);

function domainOf(axis: Axis, all: ArrayLike<number>[]): [number, number] {
  if (axis.labels) return [-0.5, axis.labels.length - 0.5];
  let [least, most] = axis.domain ?? [Infinity, -Infinity];
  for (const values of axis.domain ? [] : all)
    for (let at = 0; at < values.length; at++)
      if (isDrawable(values[at], axis)) {
        least = Math.min(least, values[at]);
        most = Math.max(most, values[at]);
      }
  if (least < most) return [least, most];
  const middle = least === most ? least : 1;
  return middle === 0 ? [-1, 1] : [middle - Math.abs(middle) / 10, middle + Math.abs(middle) / 10];
}

function scaleOf(axis: Axis, domain: [number, number], room: number): { options: Plot.ScaleOptions; letters: number } {
  const { labels, type } = axis;
  const common = { domain, label: shortened(axis.name, 52) || null, labelArrow: 'none', inset: 6 } as const;
  if (labels) {
    const ticks = range(labels.length).filter((at) => at % Math.ceil(labels.length / room) === 0);
    const letters = Math.min(20, Math.max(...labels.map(({ length }) => length)));
    const tickFormat = (at: number): string => shortened(labels[at], 20);
    return { letters, options: { ...common, ticks, inset: 0, tickSize: 0, tickFormat } };
  }
  if (type === 'date') return { letters: 8, options: { ...common, type: 'utc', ticks: 4, grid: true } };
  const size = Math.max(...domain.map(Math.abs));
  const shown = (value: number): string => {
    const rounded = Number((type === 'share' ? 100 * value : value).toPrecision(14));
    const isPlain =
      rounded === 0 ||
      (type === 'log'
        ? rounded >= 1e-3 && rounded < 1e5
        : size >= 1e-2 && (size < 1e6 || domain[1] - domain[0] < size / 1e4));
    const text = isPlain ? String(rounded) : rounded.toExponential().replace('+', '');
    return text.replace(/^-/, '−') + (type === 'share' ? '%' : '');
  };
  const [low, high] = domain.map(Math.log10);
  if (type === 'log' && high - low > 0.9) {
    const factors = high - low < 2.2 ? [1, 2, 5] : [1];
    const powers = range(Math.ceil(high - low) + 2).map((at) => Math.floor(low) + at);
    const ticks = powers
      .filter((power) => power % Math.ceil((high - low) / 6) === 0)
      .flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)))
      .filter((tick) => tick >= domain[0] && tick <= domain[1]);
    return { letters: 5, options: { ...common, type, ticks, tickFormat: shown, grid: true } };
  }
  const step = 10 ** Math.floor(Math.log10(domain[1] / 5 - domain[0] / 5));
  const letters = Math.max(
    ...domain.flatMap((end) => [0, 1].map((more) => shown((Math.round(end / step) + more) * step).length)),
  );
  const tickFormat = (value: number): string => (type === 'integer' && !Number.isInteger(value) ? '' : shown(value));
  const ticks = letters > 10 ? 2 : letters > 7 ? 3 : 5;
  return { letters, options: { ...common, type: 'linear', ticks, tickFormat, grid: true } };
}

function cellsOf({ shades, texts }: Layer & { mark: 'cells' }): Plot.Markish[] {
  const cells = shades.flatMap((row, y) =>
    Array.from(row, (shade, x) => ({ x, y, shade: shade || 0, text: texts[y][x] })),
  );
  type Cell = (typeof cells)[number];
  const edge = (side: 'x' | 'y', offset: number) => (cell: Cell) => cell[side] + offset;
  const edges = { x1: edge('x', -0.5), x2: edge('x', 0.5), y1: edge('y', -0.5), y2: edge('y', 0.5) };
  const fill = (cell: Cell): string => PALETTE[cell.shade < 0 ? 1 : 0];
  const fillOpacity = (cell: Cell): number => Number((0.03 + 0.57 * Math.abs(cell.shade)).toFixed(2));
  return [
    Plot.rect(cells, { ...edges, fill, fillOpacity, inset: 0.5 }),
    shades.length <= MAX.texts &&
      Plot.text(cells, { x: 'x', y: 'y', text: 'text', fontSize: shades.length > 6 ? 9 : PX.font }),
  ].filter((mark) => mark !== false);
}

/** A layer's marks, and a remark for the caption if rows are left out. */
function marksOf(layer: Layer, chart: Chart, most: number): [Plot.Markish, remark?: string] {
  const colour = colourOf(layer);
  if (layer.mark === 'cells') return [cellsOf(layer)];
  if (layer.mark === 'bars') {
    const [y1, y2] = [-0.35, 0.35].map((edge) => (at: number) => at + edge);
    const x2 = (at: number): number => layer.values[at];
    return [Plot.rect(range(layer.values.length), { x1: 0, x2, y1, y2, fill: colour })];
  }
  const ys = seriesOf(layer).y;
  const all = range(layer.x.length).filter(
    (row) => isDrawable(layer.x[row], chart.x) && ys.every((values) => isDrawable(values[row], chart.y)),
  );
  const rows = thinned(all, [layer.x, ...ys], layer.mark === 'whiskers' ? Math.min(most, MAX.whiskers) : most);
  const [x, y, upper] = [layer.x, ...ys].map((values) => (row: number) => values[row]);
  const remark = (noun: string): string | undefined =>
    rows.length < all.length
      ? `Of ${counted(all.length, noun)}, ${rows.length.toLocaleString('en-US')} are drawn, with the extremes among them.`
      : undefined;
  const ariaLabel = `data ${layer.mark}`;
  switch (layer.mark) {
    case 'dots': {
      const isCrowded = rows.length > 200;
      const look = { r: isCrowded ? 1.8 : 2.8, fill: colour, fillOpacity: isCrowded ? 0.5 : 0.8 };
      return [labelled(Plot.dot(rows, { x, y, ...look }), ariaLabel), remark('point')];
    }
    case 'whiskers': {
      const look = { stroke: colour, strokeOpacity: 0.4, strokeWidth: 1.3 };
      return [labelled(Plot.ruleX(rows, { x, y1: y, y2: upper, ...look }), ariaLabel), remark('interval')];
    }
    case 'band':
      return [labelled(Plot.areaY(rows, { x, y1: y, y2: upper, fill: colour, fillOpacity: 0.17 }), ariaLabel)];
    case 'guide':
      return [Plot.line(rows, { x, y, stroke: colour, strokeWidth: 1, strokeDasharray: '4 3' })];
    default: {
      const curve = layer.mark === 'steps' ? 'step-after' : 'linear';
      return [labelled(Plot.line(rows, { x, y, stroke: colour, strokeWidth: 2, curve }), ariaLabel)];
    }
  }
}

const labelled = <Mark extends object>(mark: Mark, ariaLabel: string): Mark => Object.assign(mark, { ariaLabel });

/** The legend is drawn in the top margin, so that it is part of the SVG. */
function legendOf(layers: readonly Layer[], left: number): { marksAt(top: number): Plot.Markish[]; lines: number } {
  let next = { x: 0, line: 0 };
  const entries = layers
    .filter(({ label }) => label !== undefined)
    .slice(0, MAX.legend)
    .map((layer) => {
      const label = shortened(layer.label!, 24);
      const width = 26 + PX.letter * label.length;
      const { x, line } = next.x + width > PX.width ? { x: 0, line: next.line + 1 } : next;
      next = { x: x + width, line };
      return { layer, label, line, x };
    });
  const marksAt = (top: number): Plot.Markish[] =>
    entries.flatMap(({ layer, label, ...at }) => {
      const place = { frameAnchor: 'top-left', dy: at.line * PX.line + 3 - top } as const;
      const symbol = { dots: '●', band: '■', whiskers: '│' }[layer.mark as string] ?? '━';
      const fillOpacity = layer.mark === 'band' ? 0.35 : 1;
      return [
        Plot.text([symbol], { ...place, dx: at.x + 3 - left, fill: colourOf(layer), fillOpacity }),
        Plot.text([label], { ...place, dx: at.x + 18 - left }),
      ];
    });
  return { marksAt, lines: entries.length > 0 ? next.line + 1 : 0 };
}

/** Draws a chart, with each layer thinned to about `most` points. */
export function draw(chart: Chart, title: string, most: number): { svg: string; remarks: string[] } {
  const [x, y] = (['x', 'y'] as const).map((side) => {
    const series = chart.layers.flatMap((layer) => seriesOf(layer)[side]);
    return scaleOf(chart[side], domainOf(chart[side], series), side === 'x' ? MAX.labels : 40);
  });
  const marginLeft = 16 + PX.letter * y.letters;
  const isTilted =
    Math.min(chart.x.labels?.length ?? 0, MAX.labels) * (x.letters + 1) * PX.letter > PX.width - marginLeft;
  const legend = legendOf(chart.layers, marginLeft);
  const marginTop = 8 + (legend.lines + Number(chart.y.name !== '')) * PX.line;
  const marginBottom = 40 + (isTilted ? 0.6 * PX.letter * x.letters : 0);
  const rows = chart.y.labels && !chart.x.labels ? Math.min(40, chart.y.labels.length) : undefined;
  const drawn = chart.layers.map((layer) => marksOf(layer, chart, most));
  const svg = Plot.plot({
    document: (parseHTML('<html></html>') as { document: never }).document,
    width: PX.width,
    height: rows ? marginTop + marginBottom + 24 * rows : PX.height,
    marginLeft: Math.max(marginLeft, isTilted ? 0.6 * PX.letter * x.letters : 0),
    marginTop,
    marginBottom,
    marginRight: 22,
    x: { ...x.options, labelAnchor: 'center', labelOffset: marginBottom - 5, tickRotate: isTilted ? -35 : 0 },
    y: { ...y.options, label: null, reverse: chart.y.labels !== undefined },
    color: { type: 'identity' },
    opacity: { type: 'identity' },
    marks: [
      ...drawn.map(([mark]) => mark),
      ...legend.marksAt(marginTop),
      Plot.text([shortened(chart.y.name, 52)], { frameAnchor: 'top-left', dx: 3 - marginLeft, dy: -PX.line - 2 }),
    ],
  }) as unknown as Element & { setAttribute(name: string, value: string): void; removeAttribute(name: string): void };
  svg.removeAttribute('class');
  const own = { xmlns: 'http://www.w3.org/2000/svg', role: 'img', 'aria-label': title, 'font-size': `${PX.font}` };
  for (const [name, value] of Object.entries({ ...own, style: 'background:#fff;color:#1a1a1a' }))
    svg.setAttribute(name, value);
  return { svg: serialised(svg), remarks: [...new Set(drawn.flatMap(([, remark]) => remark ?? []))].slice(0, 2) };
}
