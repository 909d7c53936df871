// Preloaded into the tests' launches of Playwright. Compiling its 10 MB of bundles is a third of each launch, and more
// under coverage, so V8 gets them from a cache. The code that runs is the same. Node 20 has no `enableCompileCache`.
import fs from 'node:fs';
import Module from 'node:module';
import path from 'node:path';
import vm from 'node:vm';

const BUNDLE = /[\\/]playwright(-core)?[\\/]lib[\\/].*(Bundle|expect)\.js$/;
const folder = process.env.CODE_CACHE;
const loadPlainly = Module._extensions['.js'];

Module._extensions['.js'] = (module, filename) => {
  if (!BUNDLE.test(filename)) return loadPlainly(module, filename);
  const source = fs.readFileSync(filename, 'utf8');
  const file = path.join(folder, `${path.basename(filename)}-${source.length}`);
  const cachedData = fs.existsSync(file) ? fs.readFileSync(file) : undefined;
  const script = new vm.Script(Module.wrap(source), { filename, cachedData });
  const run = script.runInThisContext();
  run.call(module.exports, module.exports, Module.createRequire(filename), module, filename, path.dirname(filename));
  // By the end of the process, the cache also has the functions that V8 compiles only when they are called.
  if (process.env.FILL_CODE_CACHE) process.on('exit', () => fs.writeFileSync(file, script.createCachedData()));
};
