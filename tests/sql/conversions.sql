-- Where a JSON value ends, and the type of a long number.
SELECT s, try_parse_json(s) AS v FROM VALUES ('0b1'), ('7up'), ('1 2'), ('1,'), ('1]'), ('truex'), ('true x'), ('true,'), ('null]'), ('"a"b'), ('[1]x'), ('{"a":1}}'), ('01'), ('-'), ('1.'), ('1.5.2'), ('1e'), ('+1'), ('NaN'), (''), (' 3 '), ('1e400'), ('[1x]'), ('-0'), ('-0.0'), ('1"a"'), ('1{'), ('nullable'), ('false1'), ('true-'), ('{"a":1,"a":2}'), ('1\t2'), ('1.5x') t(s);
--> string, variant
--> |s|v|
--> | 3|3|
--> |"a"b|"a"|
--> |+1|NULL|
--> |-0.0|0|
--> |-0|0|
--> |-|NULL|
--> |01|NULL|
--> |0b1|NULL|
--> |1 2|1|
--> |1"a"|NULL|
--> |1,|NULL|
--> |1.5.2|NULL|
--> |1.5x|NULL|
--> |1.|NULL|
--> |1\t2|1|
--> |1]|NULL|
--> |1e400|"Infinity"|
--> |1e|NULL|
--> |1{|NULL|
--> |7up|NULL|
--> |NaN|NULL|
--> |[1]x|[1]|
--> |[1x]|NULL|
--> |false1|NULL|
--> |null]|null|
--> |nullable|NULL|
--> |true x|true|
--> |true,|true|
--> |true-|true|
--> |truex|NULL|
--> |{"a":1,"a":2}|NULL|
--> |{"a":1}}|{"a":1}|
--> ||NULL|
SELECT parse_json('7up');
--> error MALFORMED_RECORD_IN_PARSING
SELECT s, get_json_object(s, '$') AS g, json_array_length(s) AS n, from_json(s, 'array<int>') AS f FROM VALUES ('7up'), ('truex'), ('1 2'), ('[1]x'), ('[1x]'), ('1,') t(s);
--> string, string, int, array<int>
--> |s|g|n|f|
--> |1 2|1|NULL|NULL|
--> |1,|NULL|NULL|NULL|
--> |7up|NULL|NULL|NULL|
--> |[1]x|[1]|1|[1]|
--> |[1x]|NULL|NULL|NULL|
--> |truex|NULL|NULL|NULL|
SELECT schema_of_json('[9223372036854775808]') AS a, schema_of_json('[9223372036854775808, 1]') AS b, schema_of_json('-9223372036854775809') AS c, schema_of_json('123456789012345678901234567890123456789') AS d, schema_of_json('[99999999999999999999999, 1.5]') AS e, schema_of_json('9223372036854775807') AS f;
--> string, string, string, string, string, string
--> |a|b|c|d|e|f|
--> |ARRAY<DECIMAL(19,0)>|ARRAY<DECIMAL(20,0)>|DECIMAL(19,0)|DOUBLE|ARRAY<DOUBLE>|BIGINT|

-- The type of `uniform`.
SELECT typeof(uniform(1, 2L)) a, typeof(uniform(1Y, 2S)) b, typeof(uniform(1F, 2L)) c, typeof(uniform(1F, 2D)) d, typeof(uniform(1.5, 2)) e, typeof(uniform(1.5, 20.25)) f, typeof(uniform(10.25, 20.5)) g, typeof(uniform(1.5, 2F)) h, typeof(uniform(1.5, 2D)) i, typeof(uniform(NULL, 2)) j, typeof(uniform(1F, 2.5)) k, typeof(uniform(1L, 2.5)) l, typeof(uniform(1.125, 200.5)) m, typeof(uniform(100.5, 2.125)) n, typeof(uniform(2F, NULL)) o;
--> string, string, string, string, string, string, string, string, string, string, string, string, string, string, string
--> |a|b|c|d|e|f|g|h|i|j|k|l|m|n|o|
--> |bigint|smallint|float|double|decimal(2,1)|decimal(4,2)|decimal(4,2)|float|double|double|float|decimal(2,1)|decimal(4,1)|decimal(4,3)|double|
SELECT uniform(1, 9.5F, 7) a, uniform(1, 9.50, 7) b, uniform(-9, -1, 7) c, uniform(0.125, 9.5, 7) d;
--> float, decimal(3,2), int, decimal(2,1)
--> |a|b|c|d|
--> |3.3959904|3.40|-6|2.8|

-- Words for dates count in a constant, but not as a partition's value.
CREATE TABLE stays (n INT, d DATE, t TIMESTAMP) USING parquet PARTITIONED BY (d, t);
INSERT INTO stays PARTITION (d = 'epoch', t = '2020-01-01') VALUES (1);
--> error CAST_INVALID_INPUT
INSERT INTO stays PARTITION (d = '2020-01-01', t = 'now') VALUES (1);
--> error CAST_INVALID_INPUT
INSERT OVERWRITE stays PARTITION (d = 'today', t) VALUES (1, NULL);
--> error CAST_INVALID_INPUT
ALTER TABLE stays ADD PARTITION (d = 'yesterday', t = '2020-01-01 00:00:00');
--> error CAST_INVALID_INPUT
SELECT count(*) FROM stays;
--> bigint
--> |count(1)|
--> |0|
SELECT DATE '1970-01-01' = 'epoch';
--> boolean
--> |(DATE '1970-01-01' = epoch)|
--> |true|
SELECT to_date('epoch') AS a, date('epoch') AS b, to_timestamp('epoch') AS c;
--> date, date, timestamp
--> |a|b|c|
--> |1970-01-01|1970-01-01|1970-01-01 00:00:00|
SELECT CAST(concat('ep', 'och') AS DATE) AS a;
--> date
--> |a|
--> |1970-01-01|
SELECT year('epoch');
--> int
--> |year(epoch)|
--> |1970|

-- `IN` with a subquery.
SET spark.sql.ansi.enabled = false;
--> string, string
--> |key|value|
--> |spark.sql.ansi.enabled|false|
SELECT s, s IN (SELECT 1) AS i, s IN (SELECT 1.0) AS d, s IN (SELECT 1D) AS f, s IN (1) AS l FROM VALUES ('1'), ('01'), ('1.0') t(s);
--> string, boolean, boolean, boolean, boolean
--> |s|i|d|f|l|
--> |01|false|false|false|false|
--> |1.0|false|true|true|false|
--> |1|true|false|false|true|
SELECT 1 IN (SELECT * FROM VALUES ('01')) AS a, 1 NOT IN (SELECT * FROM VALUES ('1.0')) AS b, DATE '2020-01-01' IN (SELECT * FROM VALUES ('2020-1-1')) AS c, ('01', 1) IN (SELECT 1, 1L) AS d;
--> boolean, boolean, boolean, boolean
--> |a|b|c|d|
--> |false|true|false|false|
SELECT true IN (SELECT 1);
--> error DATATYPE_MISMATCH
SELECT 16777217 IN (SELECT 16777216F) AS a, DATE '2020-01-01' IN (SELECT TIMESTAMP '2020-01-01 00:00:00') AS b;
--> boolean, boolean
--> |a|b|
--> |true|true|
SELECT array(named_struct('a', 1)) IN (SELECT array(named_struct('b', 1))) AS a;
--> boolean
--> |a|
--> |true|
SELECT s IN (SELECT named_struct('b', 1)) AS a FROM (SELECT named_struct('a', 1) AS s);
--> boolean
--> |a|
--> |true|
SET spark.sql.ansi.enabled = true;
--> string, string
--> |key|value|
--> |spark.sql.ansi.enabled|true|
SELECT s, s IN (SELECT 1) AS i, s IN (SELECT 1.0) AS d FROM VALUES ('1'), ('01') t(s);
--> string, boolean, boolean
--> |s|i|d|
--> |01|true|true|
--> |1|true|true|

-- Case-sensitive names.
SET spark.sql.caseSensitive = true;
--> string, string
--> |key|value|
--> |spark.sql.caseSensitive|true|
SELECT T.n FROM (SELECT 1 AS n) t;
--> error UNRESOLVED_COLUMN
SELECT T.* FROM (SELECT 1 AS n) t;
--> error CANNOT_RESOLVE_STAR_EXPAND
SELECT t.n, T.n FROM (SELECT 1 AS n) t, (SELECT 2 AS n) T;
--> int, int
--> |n|n|
--> |1|2|
SELECT t.* FROM (SELECT 1 AS n) t, (SELECT 2 AS m) T;
--> int
--> |n|
--> |1|
SELECT s.* FROM (SELECT named_struct('f', 1) AS s) S;
--> int
--> |f|
--> |1|
WITH c AS (SELECT 1 AS n), C AS (SELECT 2 AS n) SELECT * FROM c;
--> error DUPLICATED_CTE_NAMES
WITH c AS (SELECT 1 AS n) SELECT * FROM C;
--> error TABLE_OR_VIEW_NOT_FOUND
SELECT stays.n, default.stays.n FROM stays;
--> int, int
--> |n|n|
SELECT STAYS.n FROM STAYS;
--> int
--> |n|
SELECT stays.n FROM STAYS;
--> error UNRESOLVED_COLUMN
SELECT a, sum(b) AS A FROM VALUES (1, 5) t(a, b) GROUP BY a HAVING A = 5;
--> int, bigint
--> |a|A|
--> |1|5|
SELECT * FROM (SELECT 1 AS a, 2 AS A) l JOIN (SELECT 2 AS A) r USING (A);
--> int, int
--> |A|a|
--> |2|1|
SELECT * FROM (SELECT 1 AS a) l NATURAL JOIN (SELECT 2 AS A) r;
--> int, int
--> |a|A|
--> |1|2|
SELECT transform(array(1), x -> transform(array(2), X -> x)) AS l;
--> array<array<int>>
--> |l|
--> |[[1]]|
SELECT sum(n) OVER W AS s FROM (SELECT 1 AS n) WINDOW w AS ();
--> error MISSING_WINDOW_SPECIFICATION
SET spark.sql.caseSensitive = false;
--> string, string
--> |key|value|
--> |spark.sql.caseSensitive|false|
WITH RECURSIVE r(n) AS (WITH RECURSIVE r(n) AS (SELECT 5 UNION ALL SELECT n + 1 FROM r WHERE n < 6) SELECT n FROM r UNION ALL SELECT n + 1 FROM r WHERE n < 7) SELECT * FROM r;
--> int
--> |n|
--> |5|
--> |6|
--> |6|
--> |7|

-- Long patterns, and case.
SELECT repeat('ab', 30000) LIKE repeat('%b', 30000) AS a, repeat('ab', 30000) LIKE repeat('_', 60001) AS b;
--> error INVALID_PARAMETER_VALUE
SELECT 'İ' ILIKE 'i̇' AS a, 'ſ' ILIKE 's' AS b, 'ς' ILIKE 'σ' AS c, 'a\nb' LIKE 'a_b' AS d;
--> boolean, boolean, boolean, boolean
--> |a|b|c|d|
--> |true|false|false|true|
SELECT repeat('a', 5000) RLIKE '^\\w{5000}$' AS a, repeat('é', 300) RLIKE '^\\p{L}{1,300}$' AS b, 'a' RLIKE repeat('[a-z]?', 300) AS c;
--> boolean, boolean, boolean
--> |a|b|c|
--> |true|true|true|
SELECT s LIKE p FROM VALUES ('a', repeat('%a_', 40000)) t(s, p);
--> error INVALID_PARAMETER_VALUE
SELECT s ILIKE p AS a, s ILIKE '%É!%' ESCAPE '!' AS b FROM VALUES ('Café%', 'CAF_\\%'), ('x', NULL) t(s, p);
--> boolean, boolean
--> |a|b|
--> |NULL|false|
--> |true|true|
