export {
  formatLocation as formatPlace,
  locationInSql as placeInSql,
  locationOfFrame as placeOfFrame,
} from './location.js';
