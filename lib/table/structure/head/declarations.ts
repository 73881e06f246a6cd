/** Column names that a file declares in some other form than a row of cells. */
import { range } from '../../../array/shape.js';
import { defaultName } from '../../names.js';
import { isValue, type Line } from '../line.js';

const quotedIn = (text: string): string[] => Array.from(text.matchAll(/"([^"]*)"/g), ([, name]) => name.trim());

/** A word, with any bracket that is attached to it, as in `forces(pressure viscous)`. */
const WORD_WITH_BRACKET = /[^\s(]+\([^()]*\)|\([^()]*\)|\S+/g;

type NameSplitter = (text: string) => string[];

/** Splitters for lines whose form shows that they hold names. */
const DECLARATIONS: NameSplitter[] = [
  // Fluent: ("Iteration" "outlet-temp") and (labels "Position" "Velocity").
  (text) => (/^\((?:labels\s+)?(?:"[^"]*"\s*)+\)$/.test(text) ? quotedIn(text) : []),
  // Plain words in one bracket: (time force).
  (text) => /^\((\p{L}[^()"]*)\)$/u.exec(text)?.[1].trim().split(/\s+/) ?? [],
  // A word that announces them: Data: y x.
  (text) =>
    /^(?:(?:data|columns?|fields?|names|header)\s*[:=]|ITEM: ATOMS)\s*(.*)$/i.exec(text)?.[1].split(/\s*[,;]\s*|\s+/) ??
    [],
];

const SPLITTERS: NameSplitter[] = [
  ...DECLARATIONS,
  // Aligned names of several words.
  (text) => text.split(/\s*\t\s*| {2,}/),
  (text) => (text.includes('(') ? (text.match(WORD_WITH_BRACKET) ?? []) : []),
];

/** `line` split into `width` names, if it is written as solvers write a header. */
export function splitAsNames(line: Line, width: number): Line | undefined {
  const { text } = line;
  if (width < 2 || (!line.style.isSpaced && line.style.delimiter !== '\t' && line.width > 1)) return undefined;
  const splitters = line.isDirective ? DECLARATIONS : SPLITTERS;
  // A comment may be spaced, though the rows below it are not.
  const spaced = line.isComment && !line.style.isSpaced && line.style.delimiter === '\t' ? [text.split(/\s+/)] : [];
  const listed = line.isComment && line.style.isSpaced ? [text.split(/\s*[,;]\s*/)] : [];
  const cells = [...splitters.map((split) => split(text)), ...spaced, ...listed].find(
    (names) => names.length === width && !isValue(names[0]),
  );
  return cells && line.withCells(cells);
}

/** Whether `line` must be split again to give names, because its cells include a bracket or a word such as `Data:`. */
export const needsSplitting = ({ text }: Line, width: number): boolean =>
  width > 1 && DECLARATIONS.some((split) => split(text).length > 1);

/** Tecplot: `VARIABLES = "X", "Y"`, which may go on over several lines. */
function tecplotNames(lines: readonly Line[]): Line | undefined {
  const at = lines.findLastIndex(({ text }) => /^VARIABLES\s*=/i.test(text));
  if (at < 0) return undefined;
  const isContinued = ({ text, isQuoted }: Line): boolean => isQuoted || text.startsWith('"');
  const end = lines.findIndex((line, index) => index > at && !isContinued(line));
  const list = lines
    .slice(at, end < 0 ? undefined : end)
    .map(({ text, isQuoted, style, cells }) =>
      isQuoted && !style.isSpaced ? cells.map((cell) => `"${cell}"`).join() : text,
    )
    .join(' ')
    .replace(/^VARIABLES\s*=/i, '');
  const names = Array.from(list.matchAll(/"([^"]*)"|'([^']*)'|[^\s,]+/g), ([word, double, single]) =>
    ((double as string | undefined) ?? (single as string | undefined) ?? word).trim(),
  );
  return lines[at].withCells(names.filter(Boolean));
}

/** Grace: `@ xaxis label "Time"` names the first column, and the legends or the other axis the rest. */
function graceNames(lines: readonly Line[], width: number): Line | undefined {
  const find = (pattern: string): Line | undefined =>
    lines.findLast(({ text }) => new RegExp(String.raw`^@\s*(?:${pattern})\s+"[^"]`).test(text));
  const abscissa = find(String.raw`xaxis\s+label`);
  if (!abscissa) return undefined;
  const ordinates = range(width - 1).map(
    (series) =>
      find(String.raw`s${series}\s+legend|legend\s+string\s+${series}`) ??
      (series === 0 ? find(String.raw`yaxis\s+label`) : undefined),
  );
  const names = [abscissa, ...ordinates].map((line, column) => quotedIn(line?.text ?? '')[0] ?? defaultName(column));
  return abscissa.withCells(names);
}

/** OpenFOAM's probes: `# Probe 0 1 2` above `# Time`. */
function probeNames(lines: readonly Line[]): Line | undefined {
  const [probes, time] = lines.slice(-2) as (Line | undefined)[];
  if (time?.text !== 'Time' || !/^Probe(?:\s+\d+)+$/.test(probes!.text)) return undefined;
  return probes!.withCells(['Time', ...probes!.text.match(/\d+/g)!.map((probe) => `probe${probe}`)]);
}

/** The names that directives among `lines` give to `width` columns, on the line where they start. */
export function declaredNames(lines: readonly Line[], width: number): Line | undefined {
  return tecplotNames(lines) ?? graceNames(lines, width) ?? probeNames(lines);
}
