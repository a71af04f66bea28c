export { type FileAssetOptions, fileAsset } from '../file-asset.js';
