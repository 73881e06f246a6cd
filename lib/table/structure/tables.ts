/** Gathers the blocks that have the same layout into tables. */
import type { TableListing } from '../grid.js';
import type { RowBlock } from './block.js';
import { MAX_SETTINGS } from './boundaries.js';

/** The blocks of one table. There is at least one. */
export type TableBlocks = readonly RowBlock[];

export function gatherTables(allBlocks: readonly RowBlock[]): TableBlocks[] {
  const tables = new Set<RowBlock[]>();
  const byLayout = new Map<string | RowBlock, RowBlock[]>();
  for (const block of allBlocks) {
    const { header, names, units } = block.first.head;
    // A header may be repeated without its units.
    const bare = header ? JSON.stringify(names) : block.first;
    const layout = header && units.length > 0 ? JSON.stringify([names, units[0].cells.slice(0, names.length)]) : bare;
    const table = byLayout.get(layout) ?? [];
    table.push(block);
    tables.add(table);
    byLayout.set(layout, table).set(bare, table);
  }
  return [...tables];
}

export const rowsIn = (blocks: TableBlocks): number => blocks.reduce((sum, { rows }) => sum + rows, 0);

export function listingOf(blocks: TableBlocks): TableListing {
  const { above, top, names } = blocks[0].head;
  const lines = above.filter(({ isRule }) => !isRule);
  const title = lines.at(-1);
  // The last of several settings is no title.
  const standsAlone = title && (lines.length === 1 || title.followsGap || title.countData() === 0);
  const isTitle = standsAlone && top - title.number <= 3 && /^[\p{L}\d["][^=:]*:?$/u.test(title.text);
  const name = isTitle && (title.style.isSpaced || title.isComment ? title.text : title.key);
  return { ...(name && { name }), line: top, rows: rowsIn(blocks), names: names.filter(Boolean) };
}

/** The table with the most rows, unless that is a list of settings above a table of measurements. */
export function mainTable(tables: readonly TableBlocks[]): number {
  const isMeasured = (blocks: TableBlocks): boolean => blocks[0].sample.numeric.length > 1 && rowsIn(blocks) > 2;
  const isSettings = ([{ sample, rows }]: TableBlocks, at: number): boolean =>
    sample.labels?.areDistinct === true &&
    sample.numeric.length === 1 &&
    rows <= MAX_SETTINGS &&
    tables.slice(at + 1).some(isMeasured);
  const sizes = tables.map((blocks, at) => (isSettings(blocks, at) ? 0 : rowsIn(blocks)));
  return sizes.reduce((best, size, at) => (size > sizes[best] ? at : best), 0);
}
