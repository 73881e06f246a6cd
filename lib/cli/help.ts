/** The text of --help. The release guard, scripts/promises/commands.js, reads the usages and the notes in brackets. */
import { type Command, COMMON_FLAGS, READ_FLAGS } from './command.js';
import { type CommandName, COMMANDS } from './commands.js';
import { type Flag, flagsOf, isSwitch } from './flags.js';

type Entry = [term: string, text: string];

const WIDEST_PAGE = 110;
const NARROWEST_TEXT = 30;

/** Terms on the left, and their texts wrapped on the right. Nothing if there are no entries. */
function section(heading: string, entries: readonly Entry[]): string[] {
  if (entries.length === 0) return [];
  const indent = Math.max(...entries.map(([term]) => term.length)) + 4;
  const width = Math.max(NARROWEST_TEXT, Math.min(WIDEST_PAGE, process.stdout.columns || WIDEST_PAGE) - indent);
  const line = new RegExp(`\\S.{0,${width - 1}}(?= |$)|\\S+`, 'g');
  const shown = ([term, text]: Entry): string =>
    `  ${term}`.padEnd(indent) + text.match(line)!.join('\n'.padEnd(indent + 1));
  return ['', heading, ...entries.map(shown)];
}

function entryOf(flag: Flag): Entry {
  const { form, traits, spellings } = flag;
  const choices = form.kind === 'choice' ? form.choices : form.kind === 'boolean' ? ['true', 'false'] : undefined;
  const constant = traits.default as string | number | string[] | false | undefined;
  const fallback = traits.flag!.defaultText ?? (constant !== false && constant?.toString());
  const notes = isSwitch(flag)
    ? ['[boolean]']
    : [
        traits.presence === 'required' && '[required]',
        choices && `[choices: "${choices.join('", "')}"]`,
        fallback && `[default: ${fallback}]`,
      ];
  const term = spellings.map((spelling) => (spelling.length > 1 ? `--${spelling}` : `-${spelling}`)).join(', ');
  return [term, [traits.flag!.help, ...notes].filter(Boolean).join(' ')];
}

const usageOf = (name: string, usage: string): string => `surrofit ${name} ${usage}`.trim();

export function overview(): string {
  const commands = Object.entries(COMMANDS).map(([name, { usage, summary }]): Entry => [usageOf(name, usage), summary]);
  const flags = flagsOf(COMMON_FLAGS).map(entryOf);
  return ['surrofit <command>', ...section('Commands:', commands), ...section('Options:', flags)].join('\n');
}

export function helpOn(name: CommandName, { positionals = {}, flags, options, readsTables, example }: Command): string {
  const rank = ({ traits }: Flag): number => (traits.presence === 'required' ? 0 : 1);
  const offered = flagsOf({ ...options, ...flags, ...COMMON_FLAGS }).sort((a, b) => rank(a) - rank(b));
  const reading = flagsOf(readsTables ? READ_FLAGS : {});
  return [
    usageOf(name, COMMANDS[name].usage),
    '',
    COMMANDS[name].summary,
    ...section('Positionals:', Object.entries(positionals)),
    ...section('Options:', offered.map(entryOf)),
    ...section('How the table is written, if that is not detected:', reading.map(entryOf)),
    ...(example ? ['', 'Example:', `  surrofit ${name} ${example}`] : []),
  ].join('\n');
}
