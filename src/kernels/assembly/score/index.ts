// Scores tree ensembles on blocks of rows. src/predict/trees/ lays out the memory and explains the method.
// Row counts are multiples of 16, and every pointer is a byte address.
export { testCategories } from './categories';
export { countRanks, missingFirst, rank } from './rank';
export { run } from './run';
