// Does what `tsc` does, and also keeps the comments of options in the published types.
import ts from 'typescript';

const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: (diagnostic) => report([diagnostic]) };
const config = ts.getParsedCommandLineOfConfigFile('tsconfig.json', {}, host);
const program = ts.createProgram(config.fileNames, config.options);
const checker = program.getTypeChecker();

function report(diagnostics) {
  if (diagnostics.length === 0) return;
  console.error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
  process.exit(1);
}

/** `node` is how the compiler has written `type` into the declarations of `file`. */
function restoreComments(file, node, type) {
  if (!node || !type) return;
  node.typeArguments?.forEach((argument, index) => restoreComments(file, argument, type.typeArguments?.[index]));
  for (const member of ts.isTypeLiteralNode(node) ? node.members : []) {
    const symbol = type.getProperty(member.name?.text ?? '');
    if (!symbol) continue;
    const isForeign = symbol.declarations?.[0]?.getSourceFile().fileName !== file.fileName;
    const comment = isForeign && ts.displayPartsToString(symbol.getDocumentationComment(checker));
    if (comment) ts.addSyntheticLeadingComment(member, ts.SyntaxKind.MultiLineCommentTrivia, `* ${comment} `, true);
    restoreComments(file, member.type, checker.getTypeOfSymbol(symbol));
  }
}

/** Where the compiler spells out the type of a constant, it drops the comments of members that come from another file. */
function withComments(file) {
  for (const statement of file.statements.filter(ts.isVariableStatement))
    for (const constant of statement.declarationList.declarations) {
      const original = ts.getOriginalNode(constant);
      if (original.initializer && !original.type)
        restoreComments(file, constant.type, checker.getTypeAtLocation(original.name));
    }
  return file;
}

report([...config.errors, ...ts.getPreEmitDiagnostics(program)]);
report(program.emit(undefined, undefined, undefined, false, { afterDeclarations: [() => withComments] }).diagnostics);
