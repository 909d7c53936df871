export { withOnce } from './index.js';
