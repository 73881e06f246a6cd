/** Picks the sheet of a workbook that is read. */
import { optionError } from '../../../base/checks.js';
import { quote, quoteAll } from '../../../base/text.js';
import { invalidData } from '../../limits.js';
import { matchNames } from '../../names.js';
import { option, type ReadOptions } from '../../options.js';
import { hasValues } from './sheet.js';
import type { SheetEntry, Workbook } from './workbook.js';

interface SheetChoice {
  entry: SheetEntry;
  notices: string[];
}

const namesOf = (sheets: readonly SheetEntry[]): string => quoteAll(sheets.map(({ name }) => name));

/** The first visible sheet that has values, or failing that a hidden one. */
function firstSheet(workbook: Workbook, worksheets: readonly SheetEntry[]): SheetChoice {
  const { name } = workbook.parts;
  const usedOf = (state: SheetEntry['state']): SheetEntry[] =>
    worksheets.filter((entry) => entry.state === state && hasValues(workbook, entry));
  if (worksheets.length === 1 && worksheets[0].state === 'visible') return { entry: worksheets[0], notices: [] };
  const visible = usedOf('visible');
  const hidden = usedOf('hidden');
  const entry = visible.at(0) ?? hidden.at(0) ?? usedOf('veryHidden').at(0);
  if (!entry) throw invalidData(`${name} is empty.`);
  const otherHidden = hidden.filter((other) => other !== entry);
  const others = [namesOf(visible.slice(1)), otherHidden.length > 0 && `the hidden ${namesOf(otherHidden)}`]
    .filter(Boolean)
    .join(' or ');
  if (others === '' && entry.state === 'visible') return { entry, notices: [] };
  const remedy = others && ` For ${others}, set ${option('sheet')}.`;
  return { entry, notices: [readNotice(name, entry) + remedy] };
}

const readNotice = (source: string, { name, state }: SheetEntry): string =>
  `${source}: the ${state === 'visible' ? '' : 'hidden '}sheet ${quote(name)} is read.`;

/** Picks the sheet by its name or number. Numbers count the hidden sheets too, but not the charts. */
export function chooseSheet(workbook: Workbook, wanted: ReadOptions['sheet']): SheetChoice {
  const { sheets, parts } = workbook;
  const worksheets = sheets.filter(({ isWorksheet }) => isWorksheet);
  if (worksheets.length === 0) throw invalidData(`${parts.name} has no sheet of cells.`);
  if (wanted === undefined) return firstSheet(workbook, worksheets);
  const names = sheets.map(({ name }) => name);
  const named: SheetEntry | undefined =
    typeof wanted === 'string' ? sheets[matchNames(names, [wanted])[0][0]] : undefined;
  const entry: SheetEntry | undefined = named ?? worksheets[Number(wanted) - 1];
  if (entry?.isWorksheet)
    return { entry, notices: named || entry.state === 'visible' ? [] : [readNotice(parts.name, entry)] };
  const problem = entry
    ? `${parts.name}: the sheet ${quote(entry.name)} is a chart or a macro, and has no cells. Those with cells are`
    : `${parts.name} has no sheet ${quote(String(wanted))}. Its sheets are`;
  throw optionError(`${problem} ${namesOf(worksheets)}.`);
}
