import fc from 'fast-check';

fc.configureGlobal({ seed: 20131201, numRuns: 100 });
