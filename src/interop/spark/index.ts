export { parseDescription } from './features-file.js';
export { fitDescription } from './fit-description.js';
export { importSparkModel } from './import.js';
export { findSavedModel } from './saved/files.js';
export { verifyImport } from './verify.js';
