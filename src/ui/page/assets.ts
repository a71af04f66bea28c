import { useMemo } from 'preact/hooks';
import type { AssetInfo, ProjectInfo } from '../api.js';

/** The assets of all the pipelines, each after its inputs. */
export function useAssets({ pipelines }: ProjectInfo): AssetInfo[] {
  return useMemo(() => pipelines.flatMap(({ assets }) => assets).sort((a, b) => a.order - b.order), [pipelines]);
}
