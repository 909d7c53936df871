// Reads from a spec's text what it imports, and which fields it reads. The text only says where to look: a setup
// fails only if a value there has really changed.
import path from 'node:path';

interface Import {
  name: string;
  exported: string;
  from: string;
}

const IMPORT = /\bimport\s+(?!type\s)(?:([\w$]+)[\s,]+)?(?:\{([^}]*)\}\s*)?from\s*['"](.+?)['"]/g;

export function importsIn(source: string): Import[] {
  return [...source.matchAll(IMPORT)].flatMap(([, defaultName, list = '', from = '']) => {
    const all = defaultName ? `default as ${defaultName}, ${list}` : list;
    const names = [...all.matchAll(/([\w$]+)(?:\s+as\s+([\w$]+))?/g)];
    return names.map(([, exported = '', name = exported]) => ({ name, exported, from }));
  });
}

/** For CommonJS, Playwright's compiler keeps the module './test-data' in `_testData`, or in `_testData2`. */
export function isCompiledNameOf(name: string, from: string): boolean {
  const letters = (text: string): string => text.replace(/[^a-z]/gi, '').toLowerCase();
  return name.startsWith('_') && letters(name) === letters(path.parse(from).name);
}

/** Returns paths such as `world.orgId`, which the source reads more often than the setup does. */
export function fieldsReadOutside(setup: string, source: string): string[] {
  const counts = new Map<string, number>();
  for (const field of fieldsRead(source)) counts.set(field, (counts.get(field) ?? 0) + 1);
  for (const field of fieldsRead(setup)) counts.set(field, (counts.get(field) ?? 0) - 1);
  return [...counts].filter(([, count]) => count > 0).map(([field]) => field);
}

/** Matches the first name of `id = ...`, `world.id = ...` or `ids.push(...)`, in compiled code. */
const ASSIGNED = /(?<=^\s*|(=>|[:)]|\|\|) \(?)\w+(?=[\w.]*( = |\.push\())/gm;
/** Matches the first name of `({ id } = ...)` or `[id, other] = ...`. */
const UNPACKED = /(?<=(^\s*|=> )(\(\{\s*|\[))\w+(?=[^=;]*[\]}] = )/gm;

/** Guesses from its text whether a setup assigns what it has not declared. No error may rest on a guess. */
export function seemsToAssign(setup: string): boolean {
  const names = [ASSIGNED, UNPACKED].flatMap((form) => setup.match(form) ?? []);
  return names.some((name) => !new RegExp(`(const|let|var) [^=;]*\\b${name}\\b`).test(setup));
}

const COMMENT = /(?<=^|\s)(\/\/.*|\/\*[\s\S]*?\*\/)/gm;
/** Playwright compiles `a.b?.c` to `(_t = a.b) === null || _t === void 0 ? void 0 : _t.c`. This matches the middle. */
const COMPILED_DOT = /\) [!=]== null [|&]{2} (\S+) [!=]== void 0 (\? void 0 :|[|&]{2}) (\(\1 = )?\1(?=[.[])/g;
/** It compiles `a.b ??= c` and `a.b ||= c` to a read of `a.b` and an assignment. This matches the read. */
const COMPILED_READ = /(?<![\w$.])([\w$.]+)(\) !== null && \S+ !== void 0 \? \S+ : | \|\| \()(?=\1 = )/g;
const DOT = /\s*[?!]?\.(?=[\w$])/g;
const CAST = /\(([\w$.]+) as [^()]*\)(?=[.[])/g;
const QUOTED_FIELD = /\[['"]([\w$]+)['"]\]/g;
const DESTRUCTURING = /\{([^{}]+)\}(?::\s*[\w$.<>]+)?\s*=\s*([\w$.]+)/g;
/** A field that is only assigned or deleted is not read. So a cleanup may set `PGPASSWORD` just as its setup did. */
const READ = /(?<![\w$]|[^.]\.|delete +)[\w$]+(\.[\w$]+)+(?![\w$.]|\s*(\?\?|\|\|)?=[^=])/g;

/** The other ways to spell a field are first turned into the one with a plain dot. */
function fieldsRead(code: string): string[] {
  const withPlainDots = code
    .replace(COMMENT, '')
    .replace(COMPILED_DOT, '')
    .replace(COMPILED_READ, '')
    .replace(DOT, '.')
    .replace(CAST, ' $1')
    .replace(QUOTED_FIELD, '.$1')
    .replace(DESTRUCTURING, (_, names: string, owner: string) =>
      names.replace(/[\w$]+/g, (name) => `${owner}.${name},`),
    );
  return withPlainDots.match(READ) ?? [];
}
