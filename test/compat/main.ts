// npm run test:compat: the packed tarball with other packages, runtimes and systems.
import './protocol.js';
import './versions.js';
import './before-all-once.js';
import './eslint.js';
import './runners.js';
import './launchers.js';
import './windows.js';
