-- What scripts/differential.py found, a statement for each fault.

CREATE TEMPORARY VIEW p AS SELECT * FROM VALUES (1, 1, 10), (2, 2, NULL), (3, NULL, 5), (4, 3, 7) AS p(id, k, v);
CREATE TEMPORARY VIEW q AS SELECT * FROM VALUES (1, 1, 10), (2, 2, 3), (3, NULL, 20) AS q(id, k, v);

-- As a value, an IN subquery is never NULL.
SELECT id, k IN (SELECT k FROM q) AS a, k NOT IN (SELECT k FROM q) AS b, NOT (id > 3 OR k IN (SELECT k FROM q)) AS c FROM p;
--> int, boolean, boolean, boolean
--> |id|a|b|c|
--> |1|true|false|false|
--> |2|true|false|false|
--> |3|false|false|false|
--> |4|false|false|false|
SELECT id FROM p WHERE NOT EXISTS (SELECT 1 FROM (SELECT * FROM q WHERE q.k = p.k) x JOIN q y ON x.id = y.id);
--> int
--> |id|
--> |3|
--> |4|
SELECT id, k FROM (SELECT * FROM p ORDER BY k DESC NULLS FIRST LIMIT 2) ORDER BY k ASC NULLS LAST;
--> int, int
--> |id|k|
--> |4|3|
--> |3|NULL|
SELECT id, k FROM (SELECT * FROM p ORDER BY k DESC NULLS FIRST) ORDER BY k DESC NULLS LAST;
--> int, int
--> |id|k|
--> |4|3|
--> |2|2|
--> |1|1|
--> |3|NULL|

SELECT max(id + (1 + 1)) OVER (ORDER BY id) AS a, max(id + 2) OVER (ORDER BY id) AS b FROM p;
--> int, int
--> |a|b|
--> |3|3|
--> |4|4|
--> |5|5|
--> |6|6|

-- A projection is computed only for the rows that a filter or a limit leaves.
CREATE TABLE parts USING parquet AS SELECT * FROM VALUES (1, 1, 1, '1'), (2, 0, 1, '1.9') AS t(a, b, c, s);
SELECT b, (a + c) / b AS r FROM parts WHERE b <> 0;
--> int, double
--> |b|r|
--> |1|2.0|
SELECT b AS kept, r + 1 AS x, r + 2 AS y FROM (SELECT b, (a + c) / b + length(s) AS r FROM parts WHERE b <> 0);
--> int, double, double
--> |kept|x|y|
--> |1|4.0|5.0|
SELECT a, (a + c) / b AS r FROM (SELECT * FROM parts ORDER BY a LIMIT 1);
--> int, double
--> |a|r|
--> |1|2.0|
SELECT a, count_if(s >= c) OVER (ORDER BY a ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING) AS n FROM parts WHERE a < 2;
--> int, bigint
--> |a|n|
--> |1|0|

SELECT (k IN (1) AND NOT k NOT IN (5, 9)) AND k NOT IN (1) AS a FROM p;
--> boolean
--> |a|
--> |NULL|
--> |false|
--> |false|
--> |false|
SELECT struct(CAST(k AS STRING), string(k), s['x'], m['y'], a[0].x) AS a, arrays_zip(a, CAST(a AS ARRAY<STRUCT<z: STRING>>)) AS b
FROM (SELECT 1 AS k, named_struct('x', 1) AS s, map('y', 2) AS m, array(named_struct('x', 3)) AS a);
--> struct<col1:string,col2:string,x:int,y:int,x:int>, array<struct<a:struct<x:int>,1:struct<z:string>>>
--> |a|b|
--> |{1, 1, 1, 2, 3}|[{{3}, {3}}]|
SELECT k ^ k AS a, k ^ v ^ k AS b FROM p;
--> int, int
--> |a|b|
--> |0|10|
--> |0|7|
--> |0|NULL|
--> |NULL|NULL|
SELECT s, try_to_binary(s, 'base64') AS b FROM VALUES ('PI=='), ('PI==='), ('PIA='), ('PIA==') AS t(s);
--> string, binary
--> |s|b|
--> |PI===|NULL|
--> |PI==|[3C]|
--> |PIA==|NULL|
--> |PIA=|[3C 80]|
SELECT d IN (0D, 1D, 2D, 3D, 4D) AS a, d = 0 OR d = 1 OR d = 2 OR d = 3 AS b FROM VALUES (-0D), (5D) AS t(d);
--> boolean, boolean
--> |a|b|
--> |false|false|
--> |true|true|
SELECT bit_count(y) AS a, bit_count(i) AS b FROM VALUES (-1Y, -7), (7Y, 42) AS t(y, i);
--> int, int
--> |a|b|
--> |3|3|
--> |64|62|
SELECT try_cast(d AS TIMESTAMP) AS a FROM VALUES (1.5e300D), (1.5D) AS t(d);
--> timestamp
--> |a|
--> |1970-01-01 00:00:01.5|
--> |NULL|

SELECT round(jaro_winkler_similarity(a, b), 6) AS s FROM VALUES ('text 😀', 'txet 😁'), ('abcdef', 'bcadef') AS t(a, b);
--> double
--> |s|
--> |0.864286|
--> |0.916667|
SELECT instr(s, '', 0, 2) AS a, instr(s, '', 2, 1) AS b, instr(s, 'b', -1, 1) AS c FROM VALUES ('abcb') AS t(s);
--> int, int, int
--> |a|b|c|
--> |1|1|4|
SELECT to_char(m, '$9,999.99') AS a, to_char(m, 'S99.9') AS b, to_char(m, '99.MI') AS c, to_char(m, '99.9PR') AS d
FROM VALUES (-2.5), (0.0), (7.0), (-0.5) AS t(m);
--> string, string, string, string
--> |a|b|c|d|
--> |$    0.00|  +.0| 0| 0.0|
--> |$    0.50|  -.5|##-|  <.5>|
--> |$    2.50| -2.5|##-| <2.5>|
--> |$    7.00| +7.0| 7| 7.0|

SELECT to_csv(named_struct('a', array(1, NULL), 'b', array(DATE'2024-01-31'), 'c', map('k', NULL))) AS a;
--> string
--> |a|
--> |"[1,]",[2024-01-31],{k ->}|
SELECT from_json(j, 'ARRAY<INT>') AS a FROM VALUES ('[1, "x", 3]'), ('[1, 2]') AS t(j);
--> array<int>
--> |a|
--> |NULL|
--> |[1, 2]|
SELECT from_json(j, 'MAP<STRING, INT>') AS a FROM VALUES ('{"a": 1, "b": "x"}'), ('{"a": 1}') AS t(j);
--> map<string,int>
--> |a|
--> |NULL|
--> |{a -> 1}|
SELECT n, from_json('{"d": "' || n || '"}', 'd DATE') AS a FROM VALUES ('0'), ('-3'), ('365'), ('2024'), ('19753'), ('1.5') AS t(n);
--> string, struct<d:date>
--> |n|a|
--> |-3|{1969-12-29}|
--> |0|{1970-01-01}|
--> |1.5|{NULL}|
--> |19753|{+19753-01-01}|
--> |2024|{2024-01-01}|
--> |365|{1971-01-01}|
SELECT from_xml('<r><a>1</a><b>x</b><c>3</c></r>', 'a INT, b INT, c INT') AS a;
--> struct<a:int,b:int,c:int>
--> |a|
--> |{1, NULL, NULL}|
SELECT regexp_replace(to_xml(named_struct('a', '<&> ]]>')), '\\s+', ' ') AS a;
--> string
--> |a|
--> |<ROW> <a>&lt;&amp;> ]]&gt;</a> </ROW>|
SELECT xpath('<r><a>x &amp; y</a></r>', 'r/a/text()') AS a;
--> array<string>
--> |a|
--> |[x & y]|

SELECT try_to_timestamp('20240131130509123', 'yyyyMMddHHmmssSSS') AS a;
--> timestamp
--> |a|
--> |NULL|
SET TIME ZONE 'America/Los_Angeles';
--> string, string
--> |key|value|
--> |spark.sql.session.timeZone|America/Los_Angeles|
SELECT timestampdiff(MINUTE, a, b) AS m FROM VALUES (TIMESTAMP_NTZ'2024-03-10 02:30:00', TIMESTAMP_NTZ'2024-03-10 04:00:00') AS t(a, b);
--> bigint
--> |m|
--> |30|
SELECT time_bucket(INTERVAL '36' HOUR, ts) AS b FROM VALUES (TIMESTAMP'2024-07-01 10:30:00'), (TIMESTAMP'2024-01-01 10:30:00') AS t(ts);
--> timestamp
--> |b|
--> |2023-12-31 00:00:00|
--> |2024-07-01 00:00:00|
SELECT date_format(d, 'z') AS z FROM VALUES (DATE'1700-07-01'), (DATE'1943-07-01'), (DATE'2024-01-01') AS t(d);
--> string
--> |z|
--> |PDT|
--> |PST|
--> |PST|
SET TIME ZONE 'Asia/Kolkata';
--> string, string
--> |key|value|
--> |spark.sql.session.timeZone|Asia/Kolkata|
SELECT string(timestamp_micros(n)) AS t FROM VALUES (9223372036854775807), (-1L) AS t(n);
--> string
--> |t|
--> |+294247-01-10 09:30:54.775807|
--> |1970-01-01 05:29:59.999999|
