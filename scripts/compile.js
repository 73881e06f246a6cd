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

/** The compiler drops the comments of members that are spread into a constant from another file. This puts them back. */
function restoreComments(file) {
  const constants = file.statements.filter(ts.isVariableStatement).flatMap((each) => each.declarationList.declarations);
  for (const constant of constants.filter(({ type }) => type && ts.isTypeLiteralNode(type))) {
    const type = checker.getTypeAtLocation(ts.getOriginalNode(constant).name);
    for (const member of constant.type.members) {
      const symbol = member.name && type.getProperty(member.name.text ?? '');
      const isForeign = symbol?.declarations?.[0]?.getSourceFile().fileName !== file.fileName;
      const comment = symbol && isForeign && ts.displayPartsToString(symbol.getDocumentationComment(checker));
      if (comment) ts.addSyntheticLeadingComment(member, ts.SyntaxKind.MultiLineCommentTrivia, `* ${comment} `, true);
    }
  }
  return file;
}

report([...config.errors, ...ts.getPreEmitDiagnostics(program)]);
report(
  program.emit(undefined, undefined, undefined, false, { afterDeclarations: [() => restoreComments] }).diagnostics,
);
