-- Subqueries in every place, with NULLs on both sides.
CREATE TABLE hive (id INT, keeper STRING, frames INT) USING parquet;
INSERT INTO hive VALUES (1, 'Mia', 10), (2, 'Mia', 8), (3, 'Olaf', NULL), (4, NULL, 12), (NULL, 'Rui', 6);
CREATE TABLE crop (hive INT, kilos DECIMAL(5,1), season INT) USING parquet;
INSERT INTO crop VALUES (1, 20.5, 2023), (1, 18.0, 2024), (2, NULL, 2024), (NULL, 3.0, 2024), (7, 9.0, 2023);
SELECT id FROM hive WHERE id IN (SELECT hive FROM crop);
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM hive WHERE id NOT IN (SELECT hive FROM crop);
--> int
--> |id|
SELECT id FROM hive WHERE id NOT IN (SELECT hive FROM crop WHERE season = 2023);
--> int
--> |id|
--> |2|
--> |3|
--> |4|
SELECT id FROM hive WHERE id NOT IN (SELECT hive FROM crop WHERE season = 1990);
--> int
--> |id|
--> |1|
--> |2|
--> |3|
--> |4|
--> |NULL|
SELECT id FROM hive WHERE frames = 6 OR NOT id IN (SELECT hive FROM crop WHERE season = 2023);
--> int
--> |id|
--> |2|
--> |3|
--> |4|
--> |NULL|
SELECT id FROM hive h WHERE frames NOT IN (SELECT frames + 2 FROM hive o WHERE o.keeper = h.keeper);
--> int
--> |id|
--> |2|
--> |4|
--> |NULL|
SELECT id FROM hive WHERE (id, 2024) IN (SELECT hive, season FROM crop);
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM hive WHERE (id, 2023) NOT IN (SELECT hive, season FROM crop);
--> int
--> |id|
--> |2|
--> |3|
--> |4|
SELECT id FROM hive WHERE 7 IN (SELECT hive FROM crop);
--> int
--> |id|
--> |1|
--> |2|
--> |3|
--> |4|
--> |NULL|
SELECT id FROM hive WHERE id IN (SELECT hive FROM crop ORDER BY kilos DESC LIMIT 1);
--> int
--> |id|
--> |1|
SELECT id, EXISTS (SELECT 1 FROM crop WHERE hive = id) AS cropped, NOT EXISTS (SELECT * FROM crop WHERE hive > id + 3) AS late FROM hive;
--> int, boolean, boolean
--> |id|cropped|late|
--> |1|true|false|
--> |2|true|false|
--> |3|false|false|
--> |4|false|true|
--> |NULL|false|true|
SELECT EXISTS (SELECT 1 FROM crop) AS some, EXISTS (SELECT 1 FROM crop WHERE false) AS none;
--> boolean, boolean
--> |some|none|
--> |true|false|
SELECT id FROM hive WHERE EXISTS (SELECT 1 FROM crop WHERE season = 2023);
--> int
--> |id|
--> |1|
--> |2|
--> |3|
--> |4|
--> |NULL|
SELECT id FROM hive WHERE NOT EXISTS (SELECT 1 FROM crop WHERE hive = id AND kilos > frames * 2);
--> int
--> |id|
--> |2|
--> |3|
--> |4|
--> |NULL|
SELECT id FROM hive WHERE EXISTS (SELECT 1 FROM crop WHERE hive = id LIMIT 1) AND frames > 8;
--> int
--> |id|
--> |1|
SELECT id FROM hive WHERE EXISTS (SELECT 1 FROM crop WHERE frames > 9);
--> int
--> |id|
--> |1|
--> |4|
SELECT id, (SELECT count(*) FROM crop WHERE hive = id) AS n, (SELECT avg(kilos) FROM crop WHERE hive = id) AS mean FROM hive;
--> int, bigint, decimal(9,5)
--> |id|n|mean|
--> |1|2|19.25000|
--> |2|1|NULL|
--> |3|0|NULL|
--> |4|0|NULL|
--> |NULL|0|NULL|
SELECT id, (SELECT count(*) + 1 FROM crop WHERE hive = id HAVING count(*) < 2) AS n FROM hive;
--> int, bigint
--> |id|n|
--> |1|NULL|
--> |2|2|
--> |3|1|
--> |4|1|
--> |NULL|1|
SELECT id, (SELECT collect_list(season) FROM crop WHERE hive = id AND season = 2023) AS seasons FROM hive;
--> int, array<int>
--> |id|seasons|
--> |1|[2023]|
--> |2|[]|
--> |3|[]|
--> |4|[]|
--> |NULL|[]|
SELECT id, (SELECT kilos FROM crop WHERE hive = id AND season = 2024) AS kilos FROM hive;
--> int, decimal(5,1)
--> |id|kilos|
--> |1|18.0|
--> |2|NULL|
--> |3|NULL|
--> |4|NULL|
--> |NULL|NULL|
SELECT id, (SELECT kilos FROM crop WHERE hive = id) AS kilos FROM hive;
--> error SCALAR_SUBQUERY_TOO_MANY_ROWS
SELECT id FROM hive WHERE frames > (SELECT avg(frames) FROM hive) ORDER BY id;
--> int
--> |id|
--> |1|
--> |4|
SELECT id FROM hive h WHERE frames = (SELECT max(frames) FROM hive WHERE keeper = h.keeper);
--> int
--> |id|
--> |1|
--> |NULL|
SELECT id FROM hive WHERE frames < (SELECT kilos FROM crop);
--> error SCALAR_SUBQUERY_TOO_MANY_ROWS
SELECT keeper, sum(frames) FROM hive GROUP BY keeper HAVING sum(frames) > (SELECT min(kilos) * 3 FROM crop);
--> string, bigint
--> |keeper|sum(frames)|
--> |Mia|18|
--> |NULL|12|
SELECT keeper FROM hive GROUP BY keeper HAVING min(id) IN (SELECT hive FROM crop);
--> string
--> |keeper|
--> |Mia|
SELECT sum(CASE WHEN id IN (SELECT hive FROM crop) THEN frames ELSE 0 END) AS busy FROM hive;
--> bigint
--> |busy|
--> |18|
SELECT id FROM hive ORDER BY frames * (SELECT -count(*) FROM crop), id;
--> int
--> |id|
--> |1|
--> |2|
--> |3|
--> |4|
--> |NULL|
SELECT (SELECT 1 FROM crop WHERE season = 0) AS none, coalesce((SELECT id FROM range(0)), 5) AS five, (SELECT 1 WHERE false) IS NULL AS empty;
--> int, bigint, boolean
--> |none|five|empty|
--> |NULL|5|true|
SELECT (SELECT (SELECT 1) + 1), (SELECT max(id) FROM hive) + 1;
--> int, int
--> |scalarsubquery()|(scalarsubquery() + 1)|
--> |2|5|
SELECT h.id, c.season FROM hive h LEFT JOIN crop c ON c.hive = h.id AND c.season = (SELECT max(season) FROM crop);
--> int, int
--> |id|season|
--> |1|2024|
--> |2|2024|
--> |3|NULL|
--> |4|NULL|
--> |NULL|NULL|
SELECT id FROM hive WHERE id IN (SELECT hive, season FROM crop);
--> error DATATYPE_MISMATCH
WITH big AS (SELECT * FROM hive WHERE frames > 7), mia(n) AS (SELECT id FROM big WHERE keeper = 'Mia') SELECT a.n, b.n FROM mia a, mia b WHERE a.n < b.n;
--> int, int
--> |n|n|
--> |1|2|
WITH hive AS (SELECT id + 100 AS id FROM hive) SELECT max(id), (SELECT min(id) FROM hive) FROM hive;
--> int, int
--> |max(id)|scalarsubquery()|
--> |104|101|
((SELECT id FROM hive) EXCEPT (SELECT hive FROM crop)) ORDER BY 1;
--> int
--> |id|
--> |3|
--> |4|
SELECT ((SELECT 2) * 3) AS six, 1 IN ((SELECT 1), 2) AS listed;
--> int, boolean
--> |six|listed|
--> |6|true|
