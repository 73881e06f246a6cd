/** Parses the Python literals that the header of an npy file is made of. Nothing is evaluated. */

/** A tuple and a list both become an array. */
export type PythonLiteral = string | number | boolean | null | PythonLiteral[] | Map<PythonLiteral, PythonLiteral>;

const MAX_DEPTH = 64;

/** Python 2 wrote `u` before some strings, and `L` after some integers. */
const TOKEN = /\s*(?:[ub]?('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(\d+)L?|(True|False|None|[()[\]{}:,]))/y;
const ESCAPE = /\\(?:x([\da-f]{2})|u([\da-f]{4})|U(000[\da-f]{5}|0010[\da-f]{4})|(.))/g;
const ESCAPED: Partial<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };
const CONSTANTS: Partial<Record<string, PythonLiteral>> = { True: true, False: false, None: null };
const CLOSERS: Partial<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };

type Token = { value: PythonLiteral } | { punctuation: string };

function unescape(text: string): string {
  return text.replace(ESCAPE, (_, byte?: string, unit?: string, point?: string, other: string = '') => {
    const digits = byte ?? unit ?? point;
    return digits ? String.fromCodePoint(parseInt(digits, 16)) : (ESCAPED[other] ?? other);
  });
}

function tokenize(text: string): Token[] | undefined {
  const tokens: Token[] = [];
  for (TOKEN.lastIndex = 0; TOKEN.lastIndex < text.length;) {
    const match = TOKEN.exec(text);
    if (!match) return undefined;
    const [, quoted, digits, word] = match;
    const value = quoted ? unescape(quoted.slice(1, -1)) : digits ? Number(digits) : CONSTANTS[word];
    tokens.push(value === undefined ? { punctuation: word } : { value });
  }
  return tokens;
}

/** The value of `text`, or `undefined` if it is not such a literal. */
export function parseLiteral(text: string): PythonLiteral | undefined {
  const tokens = tokenize(text.trimEnd()) ?? [];
  let position = 0;

  function skip(punctuation: string): boolean {
    const token = tokens.at(position);
    const isNext = token !== undefined && 'punctuation' in token && token.punctuation === punctuation;
    if (isNext) position++;
    return isNext;
  }

  function parseValue(depth: number): PythonLiteral | undefined {
    const token = tokens.at(position++);
    if (!token || 'value' in token) return token?.value;
    const closer = CLOSERS[token.punctuation];
    if (!closer || depth > MAX_DEPTH) return undefined;
    const collection: PythonLiteral = closer === '}' ? new Map() : [];
    for (let mayGoOn = true; !skip(closer); mayGoOn = skip(',')) {
      const item = mayGoOn ? parseValue(depth + 1) : undefined;
      if (item === undefined) return undefined;
      if (Array.isArray(collection)) {
        collection.push(item);
        continue;
      }
      const value = skip(':') ? parseValue(depth + 1) : undefined;
      if (value === undefined) return undefined;
      collection.set(item, value);
    }
    return collection;
  }

  const value = parseValue(0);
  return position === tokens.length ? value : undefined;
}
