export { cleanup as default } from './index.js';
