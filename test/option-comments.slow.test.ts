import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { root } from './helpers.js';

const documentation = (checker: ts.TypeChecker, symbol: ts.Symbol) =>
  ts.displayPartsToString(symbol.getDocumentationComment(checker));

/** The options of each constructor and function of a namespace, with the text that an editor shows for them. */
function publishedOptions(file: string): [name: string, text: string, isOptional: boolean][] {
  const program = ts.createProgram([file], { strict: true, module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!).flatMap((exported) => {
    const type = checker.getTypeOfSymbol(exported);
    return [...type.getConstructSignatures(), ...type.getCallSignatures()]
      .flatMap(({ parameters }) => parameters.filter(({ name }) => name === 'options'))
      .flatMap((options) => checker.getTypeOfSymbol(options).getNonNullableType().getProperties())
      .map((option): [string, string, boolean] => [
        `${exported.name}.${option.name}`,
        documentation(checker, option),
        Boolean(option.flags & ts.SymbolFlags.Optional),
      ]);
  });
}

// scripts/compile.js must restore the comments of declarations that are spread in from another file.
test.each(['index', 'nn/nn', 'prob'])('the published types of %s describe every optional option', (name) => {
  const options = publishedOptions(join(root, `dist/${name}.d.ts`));
  expect(options.length).toBeGreaterThan(50);
  expect(options.filter(([, text, isOptional]) => isOptional && text === '')).toEqual([]);
});

test('the comment of an option states the default that is declared', () => {
  const stated: string[] = [];
  const declared: string[] = [];
  function visit(node: ts.Node): void {
    const value = ts.isPropertyAssignment(node) && /\.default\(([^()]*)\)$/.exec(node.initializer.getText())?.[1];
    const comment = ts.getJSDocCommentsAndTags(node).at(0)?.getText();
    const claim = value && comment && /Default (?:`(.*?)`|([\w,.-]*\w)[.,;](?!\d))/.exec(comment);
    if (claim) {
      stated.push(claim[1] ?? claim[2].replaceAll(',', ''));
      declared.push(
        /^[A-Z_]+$/.test(value) ? new RegExp(`${value} = (.*);`).exec(node.getSourceFile().text)![1] : value,
      );
    }
    ts.forEachChild(node, visit);
  }
  for (const file of readdirSync(join(root, 'lib'), { recursive: true }) as string[])
    if (file.endsWith('.ts'))
      visit(ts.createSourceFile(file, readFileSync(join(root, 'lib', file), 'utf8'), ts.ScriptTarget.Latest, true));
  expect(declared.length).toBeGreaterThan(50);
  expect(stated).toEqual(declared);
});
