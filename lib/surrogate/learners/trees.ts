/** Grows regression trees on histograms of binned inputs. */
import { columnOf, type Points } from '../../numeric/points.js';
import type { Rng } from '../../numeric/random/rng.js';

export interface Binned {
  readonly width: number;
  /** Row by row, each input's bin, counted on from the bins of the inputs before it. */
  readonly bins: Int32Array;
  /** Where each input's bins start, and the last one's end. */
  readonly starts: Int32Array;
  /** The upper edge of each bin. */
  readonly edges: Float64Array;
}

/** Bins of about equal counts, with edges midway between values. */
export function binned(x: Points, mostBins: number): Binned {
  const bins = new Int32Array(x.values.length);
  const starts = new Int32Array(x.width + 1);
  const edges: number[] = [];
  for (let input = 0; input < x.width; input++) {
    const values = columnOf(x, input);
    const order = new Int32Array(x.rows).map((_, row) => row).sort((a, b) => values[a] - values[b]);
    const leastCount = new Set(values).size <= mostBins ? 1 : x.rows / mostBins;
    let count = 0;
    order.forEach((row, at) => {
      bins[row * x.width + input] = edges.length;
      const next = at + 1 < x.rows ? values[order[at + 1]] : Infinity;
      if ((++count < leastCount || next === values[row]) && next < Infinity) return;
      edges.push((values[row] + next) / 2);
      count = 0;
    });
    starts[input + 1] = edges.length;
  }
  return { width: x.width, bins, starts, edges: Float64Array.from(edges) };
}

export interface TreeShape {
  depth: number;
  /** The least weight of a leaf, in rows. */
  leafRows: number;
  /** The share of the inputs that a split chooses among. */
  inputShare: number;
}

/** Shrinks the value of a leaf, as if it had this many more rows with a residual of 0. */
const L2_PENALTY = 1;

/** Holds the tree that it grew last. Node 0 is the root, and a split's children are next to each other. */
export class TreeGrower {
  count = 0;
  /** For each node, the input that it splits, or −1 for a leaf. */
  readonly inputs: Int32Array;
  /** For a split, the last bin that goes left. */
  readonly cuts: Int32Array;
  readonly children: Int32Array;
  readonly values: Float64Array;
  /** For each level, the sums of weighted residuals and of weights in each bin. */
  private readonly histograms: Float64Array[];
  private rows: Int32Array = new Int32Array();
  private residuals: Float64Array = new Float64Array();

  constructor(
    private readonly data: Binned,
    private readonly weights: Float64Array,
    private readonly shape: TreeShape,
    private readonly random: Rng,
  ) {
    const nodes = 2 * Math.min(2 ** shape.depth, weights.length);
    this.inputs = new Int32Array(nodes);
    this.cuts = new Int32Array(nodes);
    this.children = new Int32Array(nodes);
    this.values = new Float64Array(nodes);
    this.histograms = Array.from({ length: shape.depth + 1 }, () => new Float64Array(2 * data.edges.length));
  }

  /** Grows a tree on `rows`, which are reordered. */
  grow(rows: Int32Array, residuals: Float64Array): void {
    this.rows = rows;
    this.residuals = residuals;
    this.count = 1;
    let sum = 0;
    let weight = 0;
    for (const row of rows) {
      sum += this.weights[row] * residuals[row];
      weight += this.weights[row];
    }
    this.fill(this.histograms[0], 0, rows.length);
    this.split(0, 0, 0, 0, rows.length, sum, weight);
  }

  valueAt(row: number): number {
    const { inputs, cuts, children } = this;
    const { bins, width } = this.data;
    let node = 0;
    while (inputs[node] >= 0) node = children[node] + Number(bins[row * width + inputs[node]] > cuts[node]);
    return this.values[node];
  }

  private fill(histogram: Float64Array, from: number, to: number): void {
    const { rows, residuals, weights } = this;
    const { bins, width } = this.data;
    histogram.fill(0);
    for (let at = from; at < to; at++) {
      const row = rows[at];
      const weight = weights[row];
      const sum = weight * residuals[row];
      for (let cell = row * width, end = cell + width; cell < end; cell++) {
        const bin = 2 * bins[cell];
        histogram[bin] += sum;
        histogram[bin + 1] += weight;
      }
    }
  }

  /** The node has the rows `from` to `to`, and its histogram is the one numbered `slot`. */
  private split(
    node: number,
    depth: number,
    slot: number,
    from: number,
    to: number,
    sum: number,
    weight: number,
  ): void {
    const { starts, bins, width } = this.data;
    const { leafRows, inputShare } = this.shape;
    const histogram = this.histograms[slot];
    this.inputs[node] = -1;
    this.values[node] = sum / (weight + L2_PENALTY);
    if (depth === this.shape.depth || weight < 2 * leafRows || to - from < 2) return;

    let best = (sum * sum) / (weight + L2_PENALTY);
    let chosen = -1;
    let cut = 0;
    let leftSum = 0;
    let leftWeight = 0;
    for (let input = 0, wanted = Math.ceil(inputShare * width); wanted > 0; input++) {
      if (this.random.unit() * (width - input) >= wanted) continue;
      wanted--;
      let s = 0;
      let w = 0;
      for (let bin = starts[input], end = starts[input + 1] - 1; bin < end; bin++) {
        s += histogram[2 * bin];
        w += histogram[2 * bin + 1];
        const a = w + L2_PENALTY;
        const b = weight - w + L2_PENALTY;
        // The gain s²/a + (sum − s)²/b, without dividing.
        const gain = s * s * b + (sum - s) * (sum - s) * a;
        if (gain <= best * a * b || w < leafRows || weight - w < leafRows) continue;
        best = (gain / (a * b)) * (1 + 1e-12);
        chosen = input;
        cut = bin;
        leftSum = s;
        leftWeight = w;
      }
    }
    if (chosen < 0) return;
    // All edges up to the next occupied bin split the rows alike. A random one makes the sum of many trees a ramp there.
    let last = cut;
    while (last < starts[chosen + 1] - 2 && histogram[2 * last + 3] < 1e-9) last++;

    const { rows } = this;
    let middle = from;
    for (let at = from; at < to; at++) {
      const row = rows[at];
      rows[at] = rows[middle];
      rows[middle] = row;
      middle += Number(bins[row * width + chosen] <= cut);
    }
    const child = (this.children[node] = this.count);
    this.count += 2;
    this.inputs[node] = chosen;
    this.cuts[node] = cut + this.random.below(last - cut + 1);

    // Histogram subtraction: only the smaller child is counted, and the larger gets the parent's histogram less that.
    const isLeftSmaller = middle - from < to - middle;
    if (depth + 1 < this.shape.depth) {
      const smaller = this.histograms[slot + 1];
      this.fill(smaller, isLeftSmaller ? from : middle, isLeftSmaller ? middle : to);
      for (let at = 0; at < smaller.length; at++) histogram[at] -= smaller[at];
    }
    if (isLeftSmaller) this.split(child, depth + 1, slot + 1, from, middle, leftSum, leftWeight);
    this.split(child + 1, depth + 1, isLeftSmaller ? slot : slot + 1, middle, to, sum - leftSum, weight - leftWeight);
    if (!isLeftSmaller) this.split(child, depth + 1, slot, from, middle, leftSum, leftWeight);
  }
}
