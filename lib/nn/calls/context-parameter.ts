/**
 * Tells whether the second parameter of a user's `call` is a context. It may just as well be a flag, a tensor or options
 * with defaults, and an inherited context in its place would change what the module computes. JavaScript keeps no types,
 * so this goes by the method's source. Minifiers rename parameters, but leave the keys that are read from them.
 */
import { MODE_KEYS } from './context.js';

const MODE_KEY = `\\b(?:${MODE_KEYS.join('|')})\\b`;
const COMMENTS_AND_STRINGS = /\/\/.*|\/\*[^]*?\*\/|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"/g;

const sourceOf = (code: object): string =>
  Function.prototype.toString.call(code).replace(COMMENTS_AND_STRINGS, (text) => (text.startsWith('/') ? '' : '""'));

/** A parameter as it is written: its name or pattern, and its default if it has one. */
type ParameterSource = [target: string, fallback?: string];

function parametersOf(source: string): ParameterSource[] {
  const parameters: ParameterSource[] = [['']];
  let depth = 0;
  for (const character of source.slice(source.indexOf('(') + 1).replace(/\s/g, '')) {
    const last = parameters.at(-1)!;
    if ('([{'.includes(character)) depth++;
    else if (')]}'.includes(character) && depth-- === 0) break;
    if (depth === 0 && character === ',') parameters.push(['']);
    else if (depth === 0 && character === '=' && last.length === 1) last.push('');
    else last[last.length - 1] += character;
  }
  return parameters;
}

/** Whether `source` treats the variable `name` as a context, or makes an object of it that would stop other modules from inheriting. */
function isUsedAsContext(name: string, source: string, classSource: string): boolean {
  const variable = `(?<![\\w$])${name.replaceAll('$', '\\$&')}(?![\\w$])`;
  const has = (pattern: string): boolean => new RegExp(pattern).test(source);
  const isRead = has(`${variable}\\??\\.${MODE_KEY}`) || has(`${MODE_KEY}[^{}]*\\}\\s*=\\s*${variable}`);
  const becomesObject = has(`${variable}\\s*(?:\\?\\?|\\|\\|)=?\\s*\\{\\s*\\}`) || has(`\\.\\.\\.${variable}`);
  const goesToReader =
    has(`this\\.[\\w$]+\\([^;]*${variable}`) && /\.training\b|[{,]\s*training\s*[,}=]/.test(classSource);
  return isRead || becomesObject || goesToReader;
}

/** Whether `method`, the `call` of the class `owner`, takes a context. If not, the modules that it calls still inherit one. */
export function takesContext(method: object, owner: object): boolean {
  const source = sourceOf(method);
  const [target, fallback] = parametersOf(source)[1] ?? [''];
  if (fallback === '{}') return true;
  if (fallback !== undefined && !['undefined', 'void0', 'null'].includes(fallback)) return false;
  if (target.startsWith('{')) return true;
  if (!/^[\w$]+$/.test(target)) return false;
  return /^_?(?:context|ctx)/i.test(target) || isUsedAsContext(target, source, sourceOf(owner));
}
