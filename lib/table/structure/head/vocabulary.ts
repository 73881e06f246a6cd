/** Words that show what a line is for. */

const SYMBOL = String.raw`[kMGmcnu]?(?:m|g|s|N|Pa|W|V|A|J|Hz|K|L|l|Nm|Wh|bar|mol)[23]?|h|min|d|days?|deg[CF]?|rad|rpm|psi|ksi|in|ft|lbf?|ppm|dB|C|TS|RN`;
const UNIT = new RegExp(String.raw`^(?:|-+|=+|1|[([].*[)\]]|.*[°%µμ²³Ω/^].*|${SYMBOL})$`);
const SPELLED_UNIT =
  /^(?:(?:milli|micro|kilo)?(?:volt|amp(?:ere)?|ohm|watt|newton|met(?:er|re)|gram|pascal|joule|sec(?:ond)?)s?|hertz|kelvin|celsius|deg(?:rees?)? ?[CF]?|hh:mm(?::ss)?|mm:ss)$/i;
/** A name that carries its unit, as `Temp (°C)` and `freq/Hz` do. */
const NAME_WITH_UNIT =
  /^\p{L}.*(?:[ _][([].*[)\]]|\)\/.*)$|^(?:time|freq|temp|force|load|dist|volt|curr|press)\w* ?\//iu;

export const isUnit = (cell: string): boolean =>
  (UNIT.test(cell) && !NAME_WITH_UNIT.test(cell)) || SPELLED_UNIT.test(cell);

const ERROR_MARKER =
  /^(?:[+<>-]?\.?\d(?!\/)|#|(?:n[./]? ?d\.?|n\.[bmn]\.|k\. ?a\.|b\.?d\.?l?\.?|[<>]? ?(?:lod|loq|m?dl)|err(?:or)?|fail(?:ed)?|invalid|tbd|ovl|over(?:load|flow|range)?|\*+|not? \w+)$)/i;

/** Whether a word among numbers is a mistyped number, or stands for a value that was not obtained, as `n.d.` does. */
export const isErrorMarker = (word: string): boolean => ERROR_MARKER.test(word);

const BLOCK = /^\W*(run|step|zone|block|cycle|scan|sweep|test|trial|case|series|set|frame|segment)(?![a-z])/i;

/** The word such as "run" or "zone" that `text` starts with. */
export const blockWordIn = (text: string): string | undefined => BLOCK.exec(text)?.[1].toLowerCase();

const NUMBERED = /^\W*[a-z]+(?: no\.?| number)?[\s:=#,;_]*\d+(?: ?(?:of|\/) ?\d+)?(?:\W*$|:? ?\(|: )/i;

/** Whether `text` is like `Run 2`, `Step: 3 of 5`, `Cycle,4` or `Case A`. Other letters may be symbols in a header. */
export const numbersBlock = (text: string): boolean =>
  BLOCK.test(text) && (NUMBERED.test(text) || /^\w+ A$/.test(text));
