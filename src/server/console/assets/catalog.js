// The names of all databases and tables, for the tree and for completion.

import { get, path, tablePath } from "./api.js";

const AT_ONCE = 4;
let round = 0;
const columns = new Map();

/** `databases` has each one's tables by its name. It sends "change". */
export const catalog = Object.assign(new EventTarget(), { databases: new Map(), isLoading: true, error: null });

function announce(changes) {
  Object.assign(catalog, changes);
  catalog.dispatchEvent(new Event("change"));
}

export async function refreshCatalog() {
  const own = ++round;
  columns.clear();
  try {
    const names = (await get("v1/databases")).items.map((database) => database.name);
    if (own !== round) return;
    const databases = new Map(names.map((name) => [name, catalog.databases.get(name) ?? []]));
    announce({ databases, isLoading: true, error: null });
    const work = async () => {
      for (let name; own === round && (name = names.shift());) {
        try {
          databases.set(name, (await get(path("databases", name, "tables"))).items);
        } catch (error) {
          if (error.class !== "SCHEMA_NOT_FOUND") throw error;
          databases.delete(name);
        }
        announce({});
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, work));
    if (own === round) announce({ isLoading: false });
  } catch (error) {
    if (own === round) announce({ isLoading: false, error });
  }
}

/** Empty if there is no such table. */
export function columnsOf(database, table) {
  const url = tablePath(database, table);
  if (!catalog.databases.get(database)?.some((known) => known.name === table)) return [];
  if (!columns.has(url))
    columns.set(
      url,
      get(url).then(
        (found) => found.columns,
        () => [],
      ),
    );
  return columns.get(url);
}
