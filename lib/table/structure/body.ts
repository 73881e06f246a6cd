/** Reads the rows of a table, once its place in the file is known. */
import { counted } from '../../base/text.js';
import type { Cell, CellGrid, RowBatch } from '../grid.js';
import { invalidData } from '../limits.js';
import { option } from '../options.js';
import { filledWidth, isComment, isRule } from './line.js';
import type { TableBlocks } from './tables.js';

/** Rows of one block. */
export interface BlockBatch extends RowBatch {
  block: number;
}

export class TableBody {
  /** The line numbers of the summary rows, which are left out. */
  leftOut: ReadonlySet<number> = new Set();
  /** The kinds of line that have been reported as skipped. */
  private readonly skipped = new Set<string>();

  constructor(
    private readonly file: Pick<CellGrid, 'source' | 'counts' | 'notices'>,
    private readonly blocks: TableBlocks,
    private readonly read: () => Iterable<RowBatch>,
    /** Whether the first column holds labels, which may start as comments do. */
    private readonly isLabelled: boolean,
  ) {}

  /** With `isQuiet`, a row that does not fit is passed over and nothing is reported. */
  *batches(isQuiet = false): Generator<BlockBatch> {
    const { blocks, leftOut } = this;
    const [first] = blocks;
    const { width } = first;
    let block = 0;
    let firstEmpty: number | undefined;
    for (const { rows, lines, empties } of this.read()) {
      let batch: BlockBatch = { rows: [], lines: [], block };
      let nextEmpty = 0;
      for (let at = 0; at < rows.length; at++) {
        const row = rows[at];
        const line = lines[at];
        while (block < blocks.length && line > blocks[block].end) {
          yield batch;
          batch = { rows: [], lines: [], block: ++block };
          firstEmpty = undefined;
        }
        if (block === blocks.length) return;
        const { start } = blocks[block].head;
        for (; empties && empties[nextEmpty] < line; nextEmpty++)
          if (empties[nextEmpty] >= start) firstEmpty ??= empties[nextEmpty];
        if (line < start || leftOut.has(line)) continue;
        const fits = first.fitsCells(row);
        const hasNotes = fits && row.length > width && filledWidth(row) > width;
        if (hasNotes && !isQuiet) this.report(line, 'has cells to the right of the table, which are taken for notes');
        if (hasNotes && filledWidth(row.slice(0, width)) === 0) continue;
        if ((!fits || mayBeText(row[0])) && this.skips(row, line, fits, isQuiet)) continue;
        if (firstEmpty !== undefined && !isQuiet) this.report(firstEmpty, 'is empty');
        batch.rows.push(row.length < width ? [...row, null] : row);
        batch.lines.push(line);
      }
      firstEmpty ??= empties?.slice(nextEmpty).find((line) => line >= blocks[block].head.start);
      yield batch;
    }
  }

  /** Whether `row` is a rule or a comment. Any other row that does not fit is an error. */
  private skips(row: readonly Cell[], line: number, fits: boolean, isQuiet: boolean): boolean {
    if (isRule(row) || (!fits && filledWidth(row) === 0)) return true;
    if (isComment(row) && (!fits || !this.isLabelled || filledWidth(row) === 1 || String(row[0]).startsWith('# '))) {
      if (!isQuiet) this.report(line, 'is taken for a comment');
      return true;
    }
    if (fits || isQuiet) return !fits;
    const { source, counts } = this.file;
    const { width, head } = this.blocks[0];
    const count = counted(row.length < width ? row.length : filledWidth(row), 'cell');
    throw invalidData(
      `${source}, ${counts} ${line}: the row has ${count}, but the ${head.header ? 'header' : 'table'} on ${counts} ${head.header?.number ?? head.top} has ${width}. ` +
        `Correct or remove the row, or set ${counts === 'line' ? `${option('delimiter')}, ` : ''}${option('header')} or ${option('skip')}.`,
    );
  }

  private report(line: number, text: string): void {
    const { source, counts, notices } = this.file;
    if (!this.skipped.has(text))
      notices.push(`${source}: ${counts} ${line} ${text}, and skipped with any others like it.`);
    this.skipped.add(text);
  }
}

/** Whether a row that starts with `cell` could be a comment or a rule. This quickly rules out those that start with a number. */
function mayBeText(cell: Cell): boolean {
  if (typeof cell !== 'string') return cell === null;
  const code = cell.charCodeAt(cell.startsWith('-') ? 1 : 0);
  return !(code >= 0x30 && code <= 0x39);
}
