/** The text of --help. The release guard, scripts/promises/commands.js, reads the usages and the notes in brackets. */
import type { Declarations } from '../base/options.js';
import { type Command, COMMON_FLAGS, READ_FLAGS } from './command.js';
import { COMMANDS } from './commands.js';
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

const entriesOf = (declarations: Declarations): Entry[] => flagsOf(declarations).map(([, flag]) => entryOf(flag));

const usageOf = (name: string): string => `surrofit ${name} ${COMMANDS[name].usage}`.trim();

export function overview(): string {
  const commands = Object.entries(COMMANDS).map(([name, { summary }]): Entry => [usageOf(name), summary]);
  return [
    'surrofit <command>',
    ...section('Commands:', commands),
    ...section('Options:', entriesOf(COMMON_FLAGS)),
  ].join('\n');
}

export function helpOn(name: string, { positionals = {}, flags, options, readsTables, example }: Command): string {
  const isRequired = ([, text]: Entry): number => Number(text.includes('[required]'));
  const entries = entriesOf({ ...options, ...flags, ...COMMON_FLAGS }).sort((a, b) => isRequired(b) - isRequired(a));
  return [
    usageOf(name),
    '',
    COMMANDS[name].summary,
    ...section('Positionals:', Object.entries(positionals)),
    ...section('Options:', entries),
    ...section('How the table is written, if that is not detected:', readsTables ? entriesOf(READ_FLAGS) : []),
    ...(example ? ['', 'Example:', `  surrofit ${name} ${example}`] : []),
  ].join('\n');
}
