-- Text after a JSON record.
--file tail/a.json {"n":1},\n{"n":2} // two\n[{"n":3},{"n":4}];\n{'n':5}{"n":6}\n{"n":"x"} left\n[{"n":7},{"n":"y"}] over\n[{"n":8},9]\n10 {"n":11}\n[] none\n
CREATE TEMP VIEW kept (n INT, _corrupt_record STRING) USING json OPTIONS (path '${DIR}/tail');
SELECT * FROM kept;
--> int, string
--> |n|_corrupt_record|
--> |1|NULL|
--> |2|NULL|
--> |3|NULL|
--> |4|NULL|
--> |5|NULL|
--> |7|[{"n":7},{"n":"y"}] over|
--> |NULL|10 {"n":11}|
--> |NULL|[{"n":7},{"n":"y"}] over|
--> |NULL|[{"n":8},9]|
--> |NULL|{"n":"x"} left|
CREATE TEMP VIEW dropped (n INT) USING json OPTIONS (path '${DIR}/tail', mode 'DROPMALFORMED');
SELECT * FROM dropped;
--> int
--> |n|
--> |1|
--> |2|
--> |3|
--> |4|
--> |5|
SELECT * FROM json.`${DIR}/tail`;
--> string, string
--> |_corrupt_record|n|
--> |10 {"n":11}|NULL|
--> |NULL|1|
--> |NULL|2|
--> |NULL|3|
--> |NULL|4|
--> |NULL|5|
--> |NULL|7|
--> |NULL|x|
--> |NULL|y|
--> |[{"n":8},9]|NULL|
--file commas/a.json {"n":1},\n{"n":2}]\n
CREATE TEMP VIEW failing (n INT) USING json OPTIONS (path '${DIR}/commas', mode 'FAILFAST');
SELECT * FROM failing;
--> int
--> |n|
--> |1|
--> |2|
--file whole/a.json {"n":\n1};\n{"n":2}
--file whole/b.json [{"n":3},\n{"n":4}] // the end\n[{"n":5}]
CREATE TEMP VIEW whole USING json OPTIONS (path '${DIR}/whole', multiLine true);
SELECT * FROM whole;
--> bigint
--> |n|
--> |1|
--> |3|
--> |4|

-- Options that shape the text.
SELECT replace(to_json(named_struct('a', array(1, 2), 'b', map('k', array(named_struct('c', 'é'))), 'd', array(),
  'e', map()), map('pretty', 'true')), '\n', '~') AS pretty;
--> string
--> |pretty|
--> |{~  "a" : [ 1, 2 ],~  "b" : {~    "k" : [ {~      "c" : "é"~    } ]~  },~  "d" : [ ],~  "e" : { }~}|
SELECT to_json(map('é', 'a😀"'), map('writeNonAsciiCharacterAsCodePoint', 'true')) AS ascii;
--> string
--> |ascii|
--> |{"\u00E9":"a\uD83D\uDE00\""}|
SELECT replace(to_xml(named_struct('a', array(array(1, 2))), map('indent', '..', 'arrayElementName', 'e')), '\n', '~') AS x,
  replace(to_xml(named_struct('a', named_struct('b', 1)), map('indent', '')), '\n', '~') AS y;
--> string, string
--> |x|y|
--> |<ROW>~..<a>~....<e>1</e>~....<e>2</e>~..</a>~</ROW>|<ROW><a><b>1</b></a></ROW>~|
SELECT from_xml('<r xmlns:p="u"><p:a p:b="2">1</p:a></r>', 'a STRUCT<_b: INT, _VALUE: INT>', map('ignoreNamespace', 'true')) AS x;
--> struct<a:struct<_b:int,_VALUE:int>>
--> |x|
--> |{{2, 1}}|
--file stray/a.csv "5" nails","long, thin"\n
CREATE TEMP VIEW stray USING csv OPTIONS (path '${DIR}/stray', unescapedQuoteHandling 'STOP_AT_CLOSING_QUOTE');
SELECT * FROM stray;
--> string, string
--> |_c0|_c1|
--> |5" nails|long, thin|
CREATE TEMP VIEW raising (a STRING, b STRING) USING csv OPTIONS (path '${DIR}/stray', unescapedQuoteHandling 'RAISE_ERROR');
SELECT * FROM raising;
--> error FAILED_READ_FILE

-- A short record is noticed only where all of its fields are parsed.
--file short/a.csv 1,2\n3\n
CREATE TEMP VIEW pruned (a INT, b INT) USING csv OPTIONS (path '${DIR}/short', mode 'DROPMALFORMED');
SELECT a FROM pruned;
--> int
--> |a|
--> |1|
--> |3|
CREATE TEMP VIEW unpruned (a INT, b INT) USING csv OPTIONS (path '${DIR}/short', mode 'DROPMALFORMED', columnPruning false);
SELECT a FROM unpruned;
--> int
--> |a|
--> |1|
CREATE TEMP VIEW spanning (a INT, b INT) USING csv OPTIONS (path '${DIR}/short', mode 'DROPMALFORMED', multiLine true);
SELECT a FROM spanning;
--> int
--> |a|
--> |1|

-- Inferred types.
--file numbers/a.csv 2e2,2E0,2.5e1,25e-1,inf,nan,-Infinity,3000000000\n4,4,4,4,4,4,4,1e1\n
CREATE TEMP VIEW numbers USING csv OPTIONS (path '${DIR}/numbers', inferSchema true);
SELECT * FROM numbers;
--> double, decimal(1,0), decimal(2,0), double, string, string, double, double
--> |_c0|_c1|_c2|_c3|_c4|_c5|_c6|_c7|
--> |200.0|2|25|2.5|inf|nan|-Infinity|3.0E9|
--> |4.0|4|4|4.0|4|4|4.0|10.0|
--file powers/p=2e2/q=inf/a.csv 1\n
SELECT * FROM csv.`${DIR}/powers`;
--> string, decimal(3,0), string
--> |_c0|p|q|
--> |1|200|inf|
SELECT schema_of_xml('<r><a>2e0</a><b>2d</b><c>NaN</c><d>12345678901234567890</d><e>2024-03-01</e></r>') AS s;
--> string
--> |s|
--> |STRUCT<a: DOUBLE, b: STRING, c: STRING, d: DOUBLE, e: DATE>|
SELECT schema_of_xml('<r><a>2.50</a><b>2e2</b><e>2024-03-01</e></r>', map('prefersDecimal', 'true', 'preferDate', 'false')) AS s;
--> string
--> |s|
--> |STRUCT<a: DECIMAL(3,2), b: DOUBLE, e: TIMESTAMP>|
SELECT schema_of_xml('<r><a>1</a></r>', map('inferSchema', 'false')) AS s,
  schema_of_xml('<r><a>1.3.2024</a></r>', map('dateFormat', 'd.M.yyyy')) AS t;
--> string, string
--> |s|t|
--> |STRUCT<a: STRING>|STRUCT<a: DATE>|

-- Dates that their pattern does not match.
SELECT from_csv('2024-03-01,01/03/2024', 'a DATE, b DATE', map('dateFormat', 'dd/MM/yyyy', 'enableDateTimeParsingFallback', 'true')) AS a,
  from_csv('2024-03-01,01/03/2024', 'a DATE, b DATE', map('dateFormat', 'dd/MM/yyyy')) AS b,
  from_csv('2024-3-1,2024-03-01', 'a DATE, b DATE', map('enableDateTimeParsingFallback', 'false')) AS c;
--> struct<a:date,b:date>, struct<a:date,b:date>, struct<a:date,b:date>
--> |a|b|c|
--> |{2024-03-01, 2024-03-01}|{NULL, 2024-03-01}|{NULL, 2024-03-01}|

-- Files that are still being copied, and folders that are no partitions.
--file copied/p=1/a.csv 1\n
--file copied/p=1/b.csv._COPYING_ 2\n
--file copied/p=1/more/c.csv 3\n
--file copied/p=x._COPYING_/d.csv 4\n
--file copied/p=y/e.csv._COPYING_ 5\n
SELECT * FROM csv.`${DIR}/copied`;
--> string, int
--> |_c0|p|
--> |1|1|
--> |3|1|
CREATE TEMP VIEW deep USING csv OPTIONS (path '${DIR}/copied', recursiveFileLookup true);
SELECT * FROM deep;
--> string
--> |_c0|
--> |1|
--> |3|
--file below/export/p=1/a.csv 1\n
SELECT * FROM csv.`${DIR}/below`;
--> string, int
--> |_c0|p|
--> |1|1|
--file mixed/p=1/a.csv 1\n
--file mixed/old/a.csv 2\n
CREATE TEMP VIEW mixed USING csv OPTIONS (path '${DIR}/mixed');
--> error CONFLICTING_DIRECTORY_STRUCTURES
CREATE TEMP VIEW tolerant USING csv OPTIONS (path '${DIR}/mixed', ignoreInvalidPartitionPaths true);
SELECT * FROM tolerant;
--> string, int
--> |_c0|p|
--> |1|1|

-- Hive's subfolders.
--file united/top 1\n
--file united/HIVE_UNION_SUBDIR_1/000000_0 2\n
--file united/2/deeper/000000_0 3\n
--file united/_hidden/000000_0 4\n
CREATE EXTERNAL TABLE united (n INT) STORED AS TEXTFILE LOCATION '${DIR}/united';
CREATE VIEW over_united AS SELECT n FROM united;
SELECT * FROM united;
--> error any
SET mapred.input.dir.recursive=true;
--> string, string
--> |key|value|
--> |mapred.input.dir.recursive|true|
SELECT * FROM united;
--> int
--> |n|
--> |1|
--> |2|
--> |3|
SELECT * FROM over_united;
--> int
--> |n|
--> |1|
--> |2|
--> |3|
INSERT OVERWRITE united VALUES (5);
SELECT * FROM united;
--> int
--> |n|
--> |5|
RESET mapred.input.dir.recursive;
SELECT * FROM united;
--> int
--> |n|
--> |5|

-- A static partition's value is a typed literal, and its folder has that value's text.
CREATE TABLE statics (n INT, p STRING) USING csv PARTITIONED BY (p);
INSERT INTO statics PARTITION (p = 007) VALUES (1);
INSERT INTO statics PARTITION (p = 2e2) VALUES (2);
INSERT INTO statics PARTITION (p = 0.50) VALUES (3);
INSERT INTO statics PARTITION (p = DATE '2024-3-1') VALUES (4);
SELECT * FROM statics;
--> int, string
--> |n|p|
--> |1|7|
--> |2|200.0|
--> |3|0.50|
--> |4|2024-03-01|

-- The option `timeZone` is also that of the partitions' names.
--file zoned/at=2024-03-01%2009%3A00%3A00/a.csv 1\n
CREATE TEMP VIEW zoned USING csv OPTIONS (path '${DIR}/zoned', timeZone 'Asia/Tokyo');
SELECT * FROM zoned;
--> string, timestamp
--> |_c0|at|
--> |1|2024-03-01 00:00:00|
