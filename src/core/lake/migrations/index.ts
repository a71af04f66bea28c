// All that Ingot knows of earlier formats. What is read from a log or a receipt is upgraded in memory, so no other code
// meets an old record. A table's first write stores the result in one commit of its own, which changes no row, path or
// generation: it is atomic, and fences no writer.
import type { Action, Add } from '../actions.js';
import { readAdd, readProvenance, withProvenanceTag } from '../add.js';
import { FORMAT, FORMAT_VERSION, formatOf } from '../format.js';
import type { Snapshot } from '../log.js';
import type { Provenance, Receipt } from '../provenance.js';
import { isFormat1, type Provenance1, type Provenance2, toFormat2, withStandInParts } from './1-to-2.js';
import { toFormat3 } from './2-to-3.js';

export { isCutShortInFormat1 } from './1-to-2.js';

/** From format 3 on, a record names its format. */
type OldProvenance = Provenance1 | Provenance2;

function upgrade(old: OldProvenance, isEmptyInLoadedTable: boolean): Provenance {
  if (isFormat1(old)) return { ...toFormat3(toFormat2(old, isEmptyInLoadedTable)), builtInFormat: 1 };
  return { ...toFormat3(old as Provenance2), builtInFormat: 2 };
}

function oldProvenanceOf(add: Add | undefined): OldProvenance | undefined {
  return add && !add.tags?.[FORMAT] ? (readProvenance(add) as OldProvenance | undefined) : undefined;
}

/** Some actions of one table's log, with the provenance of each file in the current format. */
export function upgradeActions(actions: readonly Action[]): Action[] {
  const provenances = actions.map(({ add }) => oldProvenanceOf(add));
  const isLoadedTable = provenances.some((provenance) => provenance?.source);
  return actions.map((action, index) => {
    const [add, old] = [action.add, provenances[index]];
    if (!add || !old) return action;
    const provenance = upgrade(old, isLoadedTable && readAdd(add).rows === 0);
    return { add: { ...withProvenanceTag(add, provenance), dataChange: add.dataChange } };
  });
}

/** A receipt never changes, so an old one stays until its partition's next commit. */
export function upgradeReceipt(receipt: Receipt): Receipt {
  if (receipt.format === FORMAT_VERSION) return receipt;
  const files = receipt.files.map((file) => ({
    ...file,
    provenance: file.provenance && upgrade(withStandInParts(file.provenance), false),
  }));
  return { ...receipt, format: FORMAT_VERSION, files };
}

/** The commit that brings a table to the current format, unless it has it. Earlier releases refuse it from then on. */
export function migrationOf({ metadata, partitions }: Snapshot): Action[] | undefined {
  if (!metadata || formatOf(metadata) === FORMAT_VERSION) return undefined;
  const own = [...partitions.values()].flat().filter(({ add }) => add.tags?.[FORMAT]);
  return [
    { metaData: { ...metadata, configuration: { ...metadata.configuration, [FORMAT]: String(FORMAT_VERSION) } } },
    ...own.map(({ add }) => ({ add: { ...add, dataChange: false } })),
  ];
}
