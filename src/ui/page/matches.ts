import type { AssetInfo } from '../api.js';
import { partsOf } from './format.js';

/** A table, or one of its columns. */
export interface Match {
  key: string;
  column?: string;
  description: string;
}

type Searchable = Pick<AssetInfo, 'key' | 'description' | 'columns' | 'descriptions' | 'tags'>;

/** How well a word fits a name, or else the text around it; 0 is not at all. */
function scoreOf(word: string, name: string, context: string): number {
  if (name === word) return 16;
  if (name.startsWith(word)) return 8;
  if (name.includes(word)) return name.includes(`_${word}`) ? 6 : 4;
  return context.includes(word) ? 1 : 0;
}

/** The tables and columns that have every word in a name, a tag or a description, the best first. */
export function findMatches(assets: readonly Searchable[], text: string): Match[] {
  const words = text.toLowerCase().match(/[^\s./]+/g) ?? [];
  const rate = (match: Match, name: string, own: string, table = ''): [Match, number][] => {
    const [lowerName, lowerOwn] = [name.toLowerCase(), own.toLowerCase()];
    const scores = words.map((word) => scoreOf(word, lowerName, `${lowerOwn} ${table}`));
    // A table's name alone does not bring up each of its columns.
    const isMeant = words.some((word) => scoreOf(word, lowerName, lowerOwn) > 0);
    if (!isMeant || scores.includes(0)) return [];
    return [[match, scores.reduce((sum, score) => sum + score, table ? 0 : 3) - name.length / 1000]];
  };
  return assets
    .flatMap(({ key, description, columns, descriptions, tags }) => [
      ...rate(
        { key, description },
        partsOf(key).name,
        [key, description, ...tags.map((tag) => `tag:${tag}`)].join(' '),
      ),
      ...Object.keys(columns).flatMap((column) => {
        const description = descriptionOf(descriptions, column);
        return rate({ key, column, description }, column, description, key);
      }),
    ])
    .sort(([, a], [, b]) => b - a)
    .map(([match]) => match);
}

/** A column may be called `constructor`. */
export function descriptionOf(descriptions: AssetInfo['descriptions'], column: string): string {
  return (Object.hasOwn(descriptions, column) && descriptions[column]) || '';
}
