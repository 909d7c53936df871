// Preloaded into a peer, to break things at the `fs` boundary. FAULTS names what to break.
import fs from 'node:fs';

const faults = (process.env.FAULTS ?? '').split(',');
const failure = (code) => Object.assign(new Error(`${code}: simulated`), { code });

function wrap(name, replacement) {
  const original = fs[name];
  fs[name] = Object.assign((...args) => replacement(() => original(...args), ...args), original);
}

if (faults.includes('watch-throws')) {
  wrap('watch', () => {
    throw failure('ENOSPC');
  });
}

if (faults.includes('watch-silent')) {
  const { watch } = fs;
  fs.watch = (file, options) => watch(file, options, () => {});
}

// As on macOS.
if (faults.includes('watch-late')) {
  const { watch } = fs;
  fs.watch = (file, options, listener) => watch(file, options, () => setTimeout(listener, 50));
}

// As on Windows, a folder cannot be renamed while any process watches it or something in it.
if (faults.includes('watch-pins')) {
  const pins = `${process.env.WORKER_ONCE_DIR}-pins`;
  const pinOf = (folder) =>
    `${pins}/${process.pid}-${Buffer.from(folder.slice(pins.length - 5)).toString('base64url')}`;
  fs.mkdirSync(pins, { recursive: true });
  wrap('watch', (call, folder) => {
    const watcher = call();
    fs.writeFileSync(pinOf(folder), folder);
    return watcher.on('close', () => fs.rmSync(pinOf(folder), { force: true }));
  });
  wrap('renameSync', (call, from) => {
    const pinned = fs.readdirSync(pins).map((name) => Buffer.from(name.replace(/^\d+-/, ''), 'base64url').toString());
    if (pinned.some((folder) => `${process.env.WORKER_ONCE_DIR}${folder}/`.startsWith(`${from}/`)))
      throw failure('EPERM');
    return call();
  });
}

// As in some versions of Node on Windows, it reports success and deletes nothing.
if (faults.includes('rm-accents')) wrap('rmSync', (call, file) => (/[^ -~]/.test(file) ? undefined : call()));

if (faults.includes('watch-errors')) {
  wrap('watch', (call) => {
    const watcher = call();
    setImmediate(() => {
      watcher.emit('error', failure('EPERM'));
      watcher.close();
    });
    return watcher;
  });
}

// As in a suite that wants the same test data in each run.
if (faults.includes('seeded')) Math.random = () => 0.5;

// As in some sandboxes, and on a kernel built without pid namespaces.
if (faults.includes('no-pid-namespace')) {
  wrap('readlinkSync', (call, file) => {
    if (file === '/proc/self/ns/pid') throw failure('ENOENT');
    return call();
  });
}

if (faults.includes('no-proc')) {
  for (const name of ['readFileSync', 'readlinkSync']) {
    wrap(name, (call, file) => {
      if (String(file).startsWith('/proc/')) throw failure('ENOENT');
      return call();
    });
  }
}

// A taken name is EPERM, and a scanner gets in the way of three calls in four.
if (faults.includes('windows')) {
  let calls = 0;
  for (const name of ['renameSync', 'readFileSync']) {
    wrap(name, (call, file) => {
      const code = String(file).includes('worker-once-') && ['EPERM', 'EBUSY', 'EACCES'][calls++ % 4];
      if (code) throw failure(code);
      try {
        return call();
      } catch (error) {
        throw ['ENOTEMPTY', 'EEXIST'].includes(error.code) ? failure('EPERM') : error;
      }
    });
  }
}

// A test sets `globalThis.atCall`, which sees each call that the library makes on its folders, and may throw or die.
if (faults.includes('calls')) {
  let depth = 0;
  for (const name of [...Object.keys(fs).filter((key) => key.endsWith('Sync')), 'watch']) {
    wrap(name, (call, file, ...rest) => {
      if (depth === 0 && String(file).includes('once-test-')) globalThis.atCall?.(name, file, ...rest);
      depth++;
      try {
        return call();
      } finally {
        depth--;
      }
    });
  }
}
