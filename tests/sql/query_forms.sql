CREATE TEMPORARY VIEW crops AS SELECT * FROM VALUES
('north', 2023, 'clover', 20), ('north', 2024, 'clover', 18), ('north', 2024, 'lime', 4), ('south', 2024, 'lime', 31),
('south', 2022, NULL, NULL), (NULL, 2023, 'lime', 2) AS t(hive, season, flower, kilos);
CREATE TEMPORARY VIEW queens AS SELECT * FROM VALUES (1, NULL, 'north'), (2, 1, 'north'), (3, 1, 'south'), (4, 3, 'west') AS t(id, mother, hive);

-- PIVOT and UNPIVOT
SELECT * FROM crops PIVOT (sum(kilos) FOR season IN (2023, 2024 AS latest));
--> string, string, bigint, bigint
--> |hive|flower|2023|latest|
--> |NULL|lime|2|NULL|
--> |north|clover|20|18|
--> |north|lime|NULL|4|
--> |south|NULL|NULL|NULL|
--> |south|lime|NULL|31|
SELECT * FROM crops PIVOT (sum(kilos) AS total, max(kilos) FOR (season, flower) IN ((2024, 'lime') AS l, (2023, 'clover')));
--> string, bigint, int, bigint, int
--> |hive|l_total|l_max(kilos)|{2023, clover}_total|{2023, clover}_max(kilos)|
--> |NULL|NULL|NULL|NULL|NULL|
--> |north|4|4|20|20|
--> |south|31|31|NULL|NULL|
SELECT * FROM crops PIVOT (kilos FOR season IN (2023));
--> error any
SELECT * FROM (SELECT hive, season, kilos FROM crops WHERE hive = 'south') UNPIVOT (value FOR measure IN (season, kilos AS kg));
--> string, string, int
--> |hive|measure|value|
--> |south|kg|31|
--> |south|season|2022|
--> |south|season|2024|
SELECT * FROM (SELECT hive, season, kilos FROM crops WHERE hive = 'south') UNPIVOT INCLUDE NULLS (value FOR measure IN (season, kilos));
--> string, string, int
--> |hive|measure|value|
--> |south|kilos|31|
--> |south|kilos|NULL|
--> |south|season|2022|
--> |south|season|2024|
SELECT * FROM crops UNPIVOT (value FOR measure IN (season, missing));
--> error UNRESOLVED_COLUMN

-- Recursion
WITH RECURSIVE line(id, depth, path) AS (
  SELECT id, 0, array(id) FROM queens WHERE mother IS NULL
  UNION ALL SELECT q.id, depth + 1, array_append(path, q.id) FROM queens q JOIN line ON q.mother = line.id)
SELECT * FROM line;
--> int, int, array<int>
--> |id|depth|path|
--> |1|0|[1]|
--> |2|1|[1, 2]|
--> |3|1|[1, 3]|
--> |4|2|[1, 3, 4]|
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n;
--> error RECURSION_LEVEL_LIMIT_EXCEEDED
WITH RECURSIVE n(i) MAX RECURSION LEVEL 200 AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 150) SELECT max(i) FROM n;
--> int
--> |max(i)|
--> |150|
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT * FROM n LIMIT 3;
--> int
--> |i|
--> |1|
--> |2|
--> |3|
WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i FROM n) SELECT * FROM n;
--> error UNION_NOT_SUPPORTED_IN_RECURSIVE_CTE

-- Correlation
SELECT id, (SELECT count(*) FROM queens o WHERE o.id < q.id) AS older FROM queens q;
--> int, bigint
--> |id|older|
--> |1|0|
--> |2|1|
--> |3|2|
--> |4|3|
SELECT id, (SELECT flower FROM crops c WHERE c.hive = q.hive ORDER BY kilos DESC LIMIT 1) AS best FROM queens q;
--> int, string
--> |id|best|
--> |1|clover|
--> |2|clover|
--> |3|lime|
--> |4|NULL|
SELECT id, (SELECT flower FROM crops c WHERE c.hive = q.hive) AS any FROM queens q;
--> error SCALAR_SUBQUERY_TOO_MANY_ROWS
SELECT id, top.* FROM queens q LEFT JOIN LATERAL (SELECT season, kilos FROM crops c WHERE c.hive = q.hive ORDER BY kilos DESC LIMIT 2) top;
--> int, int, int
--> |id|season|kilos|
--> |1|2023|20|
--> |1|2024|18|
--> |2|2023|20|
--> |2|2024|18|
--> |3|2022|NULL|
--> |3|2024|31|
--> |4|NULL|NULL|
SELECT id, n FROM queens q, LATERAL (SELECT q.id * 2 AS n UNION ALL SELECT count(*) FROM crops WHERE hive = q.hive);
--> int, bigint
--> |id|n|
--> |1|2|
--> |1|3|
--> |2|3|
--> |2|4|
--> |3|2|
--> |3|6|
--> |4|0|
--> |4|8|
SELECT id, n FROM queens q, LATERAL explode(sequence(3, q.id, if(q.id < 3, -1, 1))) AS s(n);
--> int, int
--> |id|n|
--> |1|1|
--> |1|2|
--> |1|3|
--> |2|2|
--> |2|3|
--> |3|3|
--> |4|3|
--> |4|4|
SELECT id FROM queens q WHERE EXISTS (SELECT season FROM crops c WHERE c.hive = q.hive GROUP BY season HAVING count(*) > 1);
--> int
--> |id|
--> |1|
--> |2|

-- Pipes
FROM crops |> WHERE kilos > 3 |> EXTEND kilos * 2 AS jars |> AGGREGATE sum(jars) AS jars GROUP BY hive |> ORDER BY hive;
--> string, bigint
--> |hive|jars|
--> |north|84|
--> |south|62|
FROM crops |> SET kilos = kilos + 1 |> DROP flower |> AS c |> JOIN queens q ON q.hive = c.hive AND q.id = 3 |> SELECT c.*, id;
--> string, int, int, int
--> |hive|season|kilos|id|
--> |south|2022|NULL|3|
--> |south|2024|32|3|
FROM crops |> SELECT hive |> UNION DISTINCT SELECT hive FROM queens |> ORDER BY hive DESC |> LIMIT 2;
--> string
--> |hive|
--> |west|
--> |south|
FROM crops |> AGGREGATE kilos;
--> error PIPE_OPERATOR_AGGREGATE_EXPRESSION_CONTAINS_NO_AGGREGATE_FUNCTION

-- Sampling, distribution and hints
SELECT count(*) FROM crops TABLESAMPLE (2 ROWS);
--> bigint
--> |count(1)|
--> |2|
SELECT count(*) FROM crops TABLESAMPLE (100 PERCENT);
--> bigint
--> |count(1)|
--> |6|
SELECT count(*) BETWEEN 2000 AND 3000 AS about FROM (SELECT * FROM range(10000)) TABLESAMPLE (BUCKET 1 OUT OF 4);
--> boolean
--> |about|
--> |true|
SELECT * FROM crops TABLESAMPLE (101 PERCENT);
--> error INVALID_TABLESAMPLE_FRACTION
SELECT /*+ REPARTITION(3), BROADCAST(queens) */ id FROM queens DISTRIBUTE BY hive SORT BY id;
--> int
--> |id|
--> |1|
--> |2|
--> |3|
--> |4|
SELECT hive FROM queens CLUSTER BY hive;
--> string
--> |hive|
--> |north|
--> |north|
--> |south|
--> |west|
SELECT id, rand(7) AS r, randn(7) AS n FROM range(0, 3, 1, 1);
--> bigint, double, double
--> |id|r|n|
--> |0|0.28188121484885875|-1.773755556110447|
--> |1|0.45998819035056326|-0.32537852999017897|
--> |2|0.7690971666031955|1.1637571325924414|

-- Variables and computed names
DECLARE VARIABLE least INT DEFAULT 10;
DECLARE source = 'crops';
SELECT count(*) FROM IDENTIFIER(source) WHERE kilos > least;
--> bigint
--> |count(1)|
--> |3|
SET VAR least = (SELECT max(kilos) - 1 FROM crops);
SELECT session.least, IDENTIFIER('ki' || 'los') FROM crops WHERE kilos > least;
--> int, int
--> |least|kilos|
--> |30|31|
EXECUTE IMMEDIATE 'SELECT min(kilos) FROM crops WHERE season = ?' INTO least USING 2024;
SELECT least;
--> int
--> |least|
--> |4|
DECLARE VARIABLE least INT;
--> error VARIABLE_ALREADY_EXISTS
DROP TEMPORARY VARIABLE least;
SET VAR least = 1;
--> error UNRESOLVED_VARIABLE
SELECT * FROM IDENTIFIER('crops; DROP TABLE x');
--> error PARSE_SYNTAX_ERROR

-- Time windows
SELECT window.start, count(*) AS n FROM (SELECT timestamp_seconds(id * 200) AS ts FROM range(5)) GROUP BY window(ts, '10 minutes', '5 minutes');
--> timestamp, bigint
--> |start|n|
--> |1969-12-31 23:55:00|2|
--> |1970-01-01 00:00:00|3|
--> |1970-01-01 00:05:00|3|
--> |1970-01-01 00:10:00|2|
SELECT session_window.end, count(*) AS n FROM (SELECT 1 AS k, timestamp_seconds(id * id * 30) AS ts FROM range(5)) GROUP BY k, session_window(ts, '2 minutes');
--> timestamp, bigint
--> |end|n|
--> |1970-01-01 00:04:00|3|
--> |1970-01-01 00:06:30|1|
--> |1970-01-01 00:10:00|1|

-- Generated names
SELECT last_value(id) IGNORE NULLS OVER (ORDER BY id), count(*) OVER (ORDER BY id RANGE 2 PRECEDING) FROM range(1);
--> bigint, bigint
--> |last(id) OVER (ORDER BY id ASC NULLS FIRST RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)|count(1) OVER (ORDER BY id ASC NULLS FIRST RANGE BETWEEN (- 2) FOLLOWING AND CURRENT ROW)|
--> |0|1|
SELECT (SELECT max(kilos) FROM crops c WHERE c.hive = q.hive), EXISTS (SELECT 1 FROM crops WHERE kilos > id) FROM queens q;
--> int, boolean
--> |scalarsubquery(hive)|exists(id)|
--> |20|true|
--> |20|true|
--> |31|true|
--> |NULL|true|
