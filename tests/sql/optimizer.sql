-- Plans that an optimizer gets wrong if it believes too much.
CREATE TABLE hive (id INT, site STRING, frames INT) USING parquet;
INSERT INTO hive VALUES (1, 'heath', 10), (2, 'heath', 8), (3, 'orchard', NULL), (4, NULL, 12), (5, 'orchard', 8);
CREATE TABLE visit (hive INT, mites INT) USING parquet;
INSERT INTO visit VALUES (2, 3), (2, 0), (4, NULL), (NULL, 7), (NULL, NULL);
-- A generator repeats the rows of a key, and so does a join.
SELECT DISTINCT site FROM (SELECT site, explode(array('spring', 'autumn')) FROM (SELECT DISTINCT site FROM hive));
--> string
--> |site|
--> |NULL|
--> |heath|
--> |orchard|
SELECT sum(frames) FROM hive JOIN (SELECT site, stack(3, 1, 2, 3) FROM (SELECT site FROM hive GROUP BY site)) USING (site);
--> bigint
--> |sum(frames)|
--> |78|
SELECT site, count(*) FROM (SELECT site, min(id) AS oldest, max(id) AS newest FROM hive GROUP BY site) UNPIVOT (id FOR which IN (oldest, newest)) GROUP BY site, which;
--> string, bigint
--> |site|count(1)|
--> |NULL|1|
--> |NULL|1|
--> |heath|1|
--> |heath|1|
--> |orchard|1|
--> |orchard|1|
SELECT site, count(*) FROM (SELECT site, id, max(frames) FROM (SELECT DISTINCT site FROM hive) JOIN hive USING (site) GROUP BY site, id) GROUP BY site, id;
--> string, bigint
--> |site|count(1)|
--> |heath|1|
--> |heath|1|
--> |orchard|1|
--> |orchard|1|
SELECT site, id FROM (SELECT site, id FROM (SELECT site FROM hive GROUP BY site) JOIN hive USING (site) GROUP BY site, id) ORDER BY site, id DESC;
--> string, int
--> |site|id|
--> |heath|2|
--> |heath|1|
--> |orchard|5|
--> |orchard|3|
SELECT id, (SELECT mites FROM (SELECT DISTINCT hive FROM visit) v LATERAL VIEW explode(array(1, 2)) AS mites WHERE v.hive = id) FROM hive;
--> error SCALAR_SUBQUERY_TOO_MANY_ROWS
-- An aggregation without keys has its row whatever a filter under it leaves.
SELECT * FROM (SELECT site, sum(frames) AS frames FROM hive GROUP BY site UNION ALL SELECT 'total', sum(frames) FROM hive) WHERE site = 'heath';
--> string, bigint
--> |site|frames|
--> |heath|18|
SELECT max(frames) FROM hive HAVING (SELECT count(*) FROM visit) > 100;
--> int
--> |max(frames)|
SELECT count(*) FROM hive WHERE id > 9 GROUP BY GROUPING SETS (());
--> bigint
--> |count(1)|
--> |0|
SELECT count(*), grouping_id() FROM hive WHERE id > 9 GROUP BY GROUPING SETS (());
--> bigint, bigint
--> |count(1)|grouping_id()|
--> |0|0|
SELECT count(*) FROM hive WHERE id > 9 GROUP BY ROLLUP (site);
--> bigint
--> |count(1)|
-- Comparisons of one column that become alike only on their way down.
SELECT id FROM (SELECT id, 8 AS usual, frames FROM hive) WHERE usual = frames AND frames = 8;
--> int
--> |id|
--> |2|
--> |5|
SELECT id FROM (SELECT id, 8 AS usual, frames FROM hive) WHERE frames >= 8 AND usual < frames;
--> int
--> |id|
--> |1|
--> |4|
SELECT id FROM (SELECT id, CAST(NULL AS INT) AS least, frames FROM hive) WHERE frames > least AND frames > 9;
--> int
--> |id|
SELECT a.id FROM hive a JOIN visit v ON a.id = v.hive AND 2 = a.id WHERE a.id = 2;
--> int
--> |id|
--> |2|
--> |2|
-- Pages.
SELECT id FROM (SELECT * FROM hive ORDER BY id LIMIT 2 OFFSET 3) ORDER BY id, frames;
--> int
--> |id|
--> |4|
--> |5|
SELECT id FROM (SELECT * FROM hive ORDER BY id OFFSET 2) ORDER BY id DESC LIMIT 5;
--> int
--> |id|
--> |5|
--> |4|
--> |3|
SELECT id, row_number() OVER (ORDER BY id, site) FROM (SELECT * FROM hive ORDER BY id DESC LIMIT 3 OFFSET 1);
--> int, int
--> |id|row_number() OVER (ORDER BY id ASC NULLS FIRST, site ASC NULLS FIRST ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)|
--> |2|1|
--> |3|2|
--> |4|3|
SELECT id, lead(next, 2) OVER (ORDER BY id) AS third FROM (SELECT id, lead(id) OVER (ORDER BY id) AS next FROM hive) ORDER BY id LIMIT 2;
--> int, int
--> |id|third|
--> |1|4|
--> |2|5|
SELECT id, max(rank() OVER (ORDER BY id) + 1) OVER () AS most, min(rank() OVER (ORDER BY id) + 1) OVER () AS least FROM hive WHERE id < 3;
--> int, int, int
--> |id|most|least|
--> |1|3|2|
--> |2|3|2|
-- What is constant on the padded side of an outer join is not so above it.
SELECT id, seen FROM hive LEFT JOIN (SELECT DISTINCT hive, true AS seen FROM visit) ON id = hive ORDER BY seen, id;
--> int, boolean
--> |id|seen|
--> |1|NULL|
--> |3|NULL|
--> |5|NULL|
--> |2|true|
--> |4|true|
SELECT id, most FROM hive LEFT JOIN (SELECT max(hive) AS most FROM visit) ON id = most ORDER BY most DESC, id;
--> int, int
--> |id|most|
--> |4|4|
--> |1|NULL|
--> |2|NULL|
--> |3|NULL|
--> |5|NULL|
SELECT id, count(*) OVER (PARTITION BY mites) AS alike FROM hive LEFT JOIN visit ON id = hive AND mites = 3;
--> int, bigint
--> |id|alike|
--> |1|4|
--> |2|1|
--> |3|4|
--> |4|4|
--> |5|4|
SELECT tag, count(*) FROM (SELECT hive, 'visited' AS tag FROM visit) FULL JOIN hive ON id = hive GROUP BY tag;
--> string, bigint
--> |tag|count(1)|
--> |NULL|3|
--> |visited|5|
SELECT count(*) FROM hive FULL JOIN visit ON id = hive AND mites > CAST(NULL AS INT);
--> bigint
--> |count(1)|
--> |10|
-- `=` stays as it is beside `<=>`.
SELECT count(*) FROM visit a LEFT JOIN visit b ON a.hive <=> b.hive WHERE a.mites = b.mites;
--> bigint
--> |count(1)|
--> |3|
SELECT count(*) FROM visit a JOIN visit b ON a.hive <=> b.hive JOIN visit c ON c.mites = a.mites;
--> bigint
--> |count(1)|
--> |6|
SELECT count(*) FROM visit a JOIN visit b ON a.mites = b.mites JOIN visit c ON c.hive <=> a.hive;
--> bigint
--> |count(1)|
--> |6|
-- Lists that have no value in common are still unknown for NULL.
SELECT id, (frames = 8 OR frames = 9) AND (frames = 10 OR frames = 12) AS neither FROM hive;
--> int, boolean
--> |id|neither|
--> |1|false|
--> |2|false|
--> |3|NULL|
--> |4|false|
--> |5|false|
SELECT id FROM hive WHERE NOT (frames IN (8, 10) AND frames NOT IN (8, 10, 12));
--> int
--> |id|
--> |1|
--> |2|
--> |4|
--> |5|
SELECT id FROM hive WHERE NOT (frames = 1 OR frames = 2 OR frames = 3 OR frames = 4) OR NOT (frames = 8 OR frames = 9);
--> int
--> |id|
--> |1|
--> |2|
--> |4|
--> |5|
SELECT id, heavy AND light AS both_at_once FROM (SELECT id, frames IN (10, 12) AS heavy, frames IN (6, 8) AS light FROM hive);
--> int, boolean
--> |id|both_at_once|
--> |1|false|
--> |2|false|
--> |3|NULL|
--> |4|false|
--> |5|false|
-- An outer row without inner rows gets the value that the expression has for no rows.
SELECT id, (SELECT count(*) IS NULL FROM visit WHERE hive = id) AS unknown FROM hive;
--> int, boolean
--> |id|unknown|
--> |1|false|
--> |2|false|
--> |3|false|
--> |4|false|
--> |5|false|
SELECT id, (SELECT max(mites) IS NULL FROM visit WHERE hive = id) AS unknown FROM hive;
--> int, boolean
--> |id|unknown|
--> |1|true|
--> |2|false|
--> |3|true|
--> |4|true|
--> |5|true|
SELECT id, (SELECT coalesce(sum(mites), -1) + count(mites) FROM visit WHERE hive = id) AS score FROM hive;
--> int, bigint
--> |id|score|
--> |1|-1|
--> |2|5|
--> |3|-1|
--> |4|-1|
--> |5|-1|
SELECT id, (SELECT size(collect_list(mites)) FROM visit WHERE hive + 1 = id) AS counts FROM hive;
--> int, int
--> |id|counts|
--> |1|0|
--> |2|0|
--> |3|2|
--> |4|0|
--> |5|0|
SELECT id, (SELECT count(*) FROM visit WHERE id > 3) AS all_or_none FROM hive;
--> int, bigint
--> |id|all_or_none|
--> |1|0|
--> |2|0|
--> |3|0|
--> |4|5|
--> |5|5|
SELECT id, (SELECT 6 DIV min(mites) FROM visit WHERE hive = id) AS share FROM hive WHERE id <> 2;
--> int, bigint
--> |id|share|
--> |1|NULL|
--> |3|NULL|
--> |4|NULL|
--> |5|NULL|
SELECT id FROM hive WHERE EXISTS (SELECT 1 FROM visit WHERE hive = id AND mites IN (SELECT id FROM hive));
--> int
--> |id|
--> |2|
SELECT a.id, b.hive FROM hive a FULL JOIN (SELECT * FROM visit WHERE hive IN (SELECT id FROM hive) OR mites = 7) b ON a.id = b.hive;
--> int, int
--> |id|hive|
--> |1|NULL|
--> |2|2|
--> |2|2|
--> |3|NULL|
--> |4|4|
--> |5|NULL|
--> |NULL|NULL|
SELECT id, hive FROM hive LEFT JOIN visit ON id = hive AND (9 IN (SELECT mites FROM visit)) IS NULL;
--> int, int
--> |id|hive|
--> |1|NULL|
--> |2|2|
--> |2|2|
--> |3|NULL|
--> |4|4|
--> |5|NULL|
-- The order of a subquery holds for the aggregates and windows that see it.
SELECT site, first(id) AS newest, last(id) AS oldest, collect_list(id) AS ids FROM (SELECT * FROM hive ORDER BY id DESC) GROUP BY site;
--> string, int, int, array<int>
--> |site|newest|oldest|ids|
--> |NULL|4|4|[4]|
--> |heath|2|1|[2, 1]|
--> |orchard|5|3|[5, 3]|
SELECT collect_list(twice) AS ids FROM (SELECT 2 * id AS twice FROM (SELECT * FROM hive ORDER BY frames DESC, id DESC) WHERE id <> 1);
--> array<int>
--> |ids|
--> |[8, 10, 4, 6]|
SELECT collect_list(n) AS ns FROM (SELECT * FROM hive ORDER BY id DESC) LATERAL VIEW explode(array(id, -id)) AS n;
--> array<int>
--> |ns|
--> |[5, -5, 4, -4, 3, -3, 2, -2, 1, -1]|
SELECT * FROM (SELECT site, id FROM hive ORDER BY id DESC) PIVOT (first(id) FOR site IN ('heath', 'orchard'));
--> int, int
--> |heath|orchard|
--> |2|5|
SELECT id, first(id) OVER (PARTITION BY site) AS newest FROM (SELECT * FROM hive ORDER BY id DESC);
--> int, int
--> |id|newest|
--> |1|2|
--> |2|2|
--> |3|5|
--> |4|4|
--> |5|5|
SELECT collect_list(id) AS ids FROM ((SELECT id FROM hive ORDER BY id DESC LIMIT 2) UNION ALL (SELECT id FROM hive ORDER BY id LIMIT 2));
--> array<int>
--> |ids|
--> |[5, 4, 1, 2]|
SELECT count(DISTINCT frames) AS sizes, first(id) AS newest FROM (SELECT * FROM hive WHERE frames = 8 ORDER BY id DESC);
--> bigint, int
--> |sizes|newest|
--> |1|5|
SELECT site, first(id) AS newest, grouping(site) AS is_total FROM (SELECT * FROM hive ORDER BY id DESC) GROUP BY ROLLUP (site);
--> string, int, tinyint
--> |site|newest|is_total|
--> |NULL|4|0|
--> |NULL|5|1|
--> |heath|2|0|
--> |orchard|5|0|
SELECT collect_list(id) AS ids FROM (SELECT * FROM hive ORDER BY id DESC) WHERE id IN (SELECT hive FROM visit) OR frames = 8;
--> array<int>
--> |ids|
--> |[5, 4, 2]|
