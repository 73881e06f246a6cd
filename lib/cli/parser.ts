/**
 * Reads a command line by the declarations of its command. Node's `parseArgs` would not do: it takes a flag such as --json for
 * the value of the flag before it, a negative number for a flag, and the "false" of `--json false` for a positional.
 */
import { optionError } from '../base/checks.js';
import { messageOf } from '../base/errors.js';
import { type Declarations, readOptions } from '../base/options.js';
import { didYouMean, withoutPasswords } from '../base/text.js';
import { type Arguments, type Command, COMMON_FLAGS, READ_FLAGS } from './command.js';
import { type CommandName, COMMANDS, LOADERS } from './commands.js';
import { type Flag, flagsOf, isSwitch, kebabCase, valueOf } from './flags.js';

interface Tokens extends Pick<Arguments<unknown>, 'positionals' | 'precedingFlags'> {
  /** In the order of the command line. A flag that lacks its value has no `word`. */
  flags: { spelling: string; word: string | undefined }[];
}

/** "-" and a negative number are no flags. */
const isFlag = (word: string): boolean => /^-(?!$|\d+(?:\.\d+)?$|\.\d+$)/.test(word);
/** After a flag that needs a value, "-1e3" and "-1:1" are values too. */
const isValue = (word: string | undefined): boolean => word !== undefined && (!isFlag(word) || /^-\d/.test(word));

/** Any flag that is not among `switches` takes a value. */
function tokenize(words: readonly string[], switches: readonly string[]): Tokens {
  const tokens: Tokens = { positionals: [], precedingFlags: [], flags: [] };
  for (let index = 0; index < words.length; index++) {
    if (!isFlag(words[index])) {
      tokens.positionals.push(words[index]);
      tokens.precedingFlags.push(tokens.flags.at(-1)?.spelling);
      continue;
    }
    // A single dash goes with a single letter. Anything else keeps its dash, and so is unknown.
    const [, name, attached] = /^(?:--|-(?=.(?:=|$)))?([^=]*)(?:=(.*))?$/s.exec(words[index])!;
    const spelling = kebabCase(name);
    const standsAlone = switches.includes(spelling);
    const next = words[index + 1];
    const takesNext = attached === undefined && (standsAlone ? next === 'true' || next === 'false' : isValue(next));
    const word = takesNext ? words[++index] : attached;
    tokens.flags.push({ spelling, word: word ?? (standsAlone ? 'true' : undefined) });
  }
  return tokens;
}

const switchesIn = (flags: readonly Flag[]): string[] => flags.filter(isSwitch).flatMap((flag) => flag.spellings);

/** The values of the flags that were given, by the names of their options. */
function givenValues(declarations: Declarations, tokens: Tokens): Record<string, unknown> {
  const values: Record<string, unknown> = {};
  for (const flag of flagsOf(declarations)) {
    const given = tokens.flags.filter(({ spelling }) => flag.spellings.includes(spelling));
    if (given.length === 0 && flag.traits.presence === 'required')
      throw new Error(`Missing required argument: ${flag.spellings[0]}`);
    if (given.length === 0) continue;
    const spelled = `--${given[0].spelling}`;
    const words = given.flatMap(({ word }) => word ?? []);
    if (words.length < given.length) throw new Error(`${spelled} needs a value.`);
    values[flag.name] = valueOf(flag, spelled, words);
  }
  return values;
}

function checkPositionals(usage: string, positionals: readonly string[]): void {
  const required = usage.match(/<.*?>/g) ?? [];
  if (positionals.length < required.length)
    throw new Error(`Missing required argument: ${required[positionals.length]}`);
  if (positionals.length > required.length && !usage.includes('..'))
    throw new Error(`Unknown argument: ${positionals[required.length]}`);
}

export type Request =
  | { action: 'version' | 'overview' }
  | { action: 'help'; name: CommandName; command: Command }
  | { action: 'run'; command: Command; args: Arguments<Declarations, Declarations> };

function requestFor(words: readonly string[], name: string | undefined, command: Command | undefined): Request {
  const { flags = {}, options = {}, readsTables } = command ?? {};
  const reading = readsTables ? READ_FLAGS : {};
  const offered = [COMMON_FLAGS, flags, options, reading].flatMap(flagsOf);
  const tokens = tokenize(words, switchesIn(offered));
  const common = givenValues(COMMON_FLAGS, tokens);
  if (common.help || tokens.positionals.at(-1) === 'help' || tokens.positionals[0] === 'help')
    return command ? { action: 'help', name: name as CommandName, command } : { action: 'overview' };
  if (common.version) return { action: 'version' };

  const names = Object.keys(COMMANDS);
  if (name === undefined) throw new Error(`Name a command: ${names.join(', ')}.`);
  if (!command) throw new Error(`Unknown command: ${name}.${didYouMean(name, names, 3)}`);
  const spellings = offered.flatMap((flag) => flag.spellings);
  const unknown = tokens.flags.find(({ spelling }) => !spellings.includes(spelling))?.spelling;
  if (unknown !== undefined)
    throw new Error(`Unknown argument: ${unknown}.${unknown.length > 1 ? didYouMean(unknown, spellings) : ''}`);
  const positionals = tokens.positionals.slice(1);
  checkPositionals(COMMANDS[name as CommandName].usage, positionals);
  const args = {
    positionals,
    precedingFlags: tokens.precedingFlags.slice(1),
    options: givenValues(options, tokens),
    read: givenValues(reading, tokens),
    json: common.json === true,
    ...readOptions(name, flags, givenValues(flags, tokens)),
  };
  return { action: 'run', command, args };
}

/** Loads the command that `words` name, and reads them by its flags. Those may also stand before the name. */
export async function parse(words: readonly string[]): Promise<Request> {
  const { positionals } = tokenize(words, switchesIn(flagsOf(COMMON_FLAGS)));
  const name = positionals.at(positionals[0] === 'help' ? 1 : 0);
  const loaded = name !== undefined && Object.hasOwn(COMMANDS, name) ? await LOADERS[name as CommandName]() : undefined;
  try {
    return requestFor(words, name, loaded?.command as Command | undefined);
  } catch (error) {
    const help = loaded ? `surrofit ${name} --help` : 'surrofit --help';
    throw optionError(`${withoutPasswords(messageOf(error))}\nRun "${help}" for usage.`);
  }
}
