/** Tecplot's ZONE record, which describes the lines below it. */
import type { Line } from '../line.js';

export interface Zone {
  line: number;
  /** Whether the zone lists all values of one variable before those of the next, and so has no rows. */
  isBlockPacked: boolean;
  /** In a mesh of finite elements, the rows of the nodes are followed by each element's node numbers. */
  nodes?: number;
}

/** The zone that the last ZONE record among `lines` describes. */
export function zoneIn(lines: readonly Line[]): Zone | undefined {
  const at = lines.findLastIndex(({ text }) => /^ZONE\b/i.test(text));
  if (at < 0) return undefined;
  const record = lines
    .slice(at)
    .map(({ text }) => text.replace(/"[^"]*"/g, ''))
    .join(' ');
  const nodes = /\bE(?:LEMENTS)?\s*=/i.test(record) ? /\bN(?:ODES)?\s*=\s*(\d+)/i.exec(record)?.[1] : undefined;
  return {
    line: lines[at].number,
    isBlockPacked: /\b(?:F|DATAPACKING)\s*=\s*(?:FE)?BLOCK\b/i.test(record),
    nodes: nodes === undefined ? undefined : Number(nodes),
  };
}
