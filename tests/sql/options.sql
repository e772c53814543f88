-- The options of CSV, JSON and text, in reading and in writing.
CREATE TEMP VIEW rows AS SELECT * FROM VALUES (1, ' a,"b" ', DATE'2024-03-04', TIMESTAMP'2024-03-04 05:06:07.891234', 1e20D), (2, '', NULL, NULL, CAST('NaN' AS DOUBLE)), (3, NULL, DATE'0999-01-01', TIMESTAMP'1900-01-01', -0.0D) AS t(n, s, d, t, f);
INSERT OVERWRITE DIRECTORY '${DIR}/o1' USING csv TABLE rows;
SELECT * FROM text.`${DIR}/o1`;
--> string
--> |value|
--> |1,"a,\"b\"",2024-03-04,2024-03-04T05:06:07.891Z,1.0E20|
--> |2,"",,,NaN|
--> |3,,0999-01-01,1900-01-01T00:00:00.000Z,-0.0|
INSERT OVERWRITE DIRECTORY '${DIR}/o2' USING csv OPTIONS (sep '::', quoteAll true, escape '"', nullValue 'N/A', ignoreLeadingWhiteSpace false, dateFormat 'd MMM yyyy', timestampFormat "EEE dd/MM/yy h:mm a XXX", timeZone 'Asia/Kolkata') TABLE rows;
SELECT * FROM text.`${DIR}/o2`;
--> string
--> |value|
--> |"1"::" a,""b"""::"4 Mar 2024"::"Mon 04/03/24 10:36 AM +05:30"::"1.0E20"|
--> |"2"::""::"N/A"::"N/A"::"NaN"|
--> |"3"::"N/A"::"1 Jan 0999"::"Mon 01/01/00 5:21 AM +05:21"::"-0.0"|
INSERT OVERWRITE DIRECTORY '${DIR}/o3' USING csv OPTIONS (header true, emptyValue 'EMPTY', compression 'gzip') SELECT n, s FROM rows WHERE n = 2;
SELECT * FROM text.`${DIR}/o3`;
--> string
--> |value|
--> |2,EMPTY|
--> |n,s|
INSERT OVERWRITE DIRECTORY '${DIR}/o4' USING json OPTIONS (ignoreNullFields false, compression 'bzip2') SELECT *, map(n, array(s)) AS m, X'ff00' AS b, 1.50 AS c FROM rows;
SELECT * FROM text.`${DIR}/o4`;
--> string
--> |value|
--> |{"n":1,"s":" a,\"b\" ","d":"2024-03-04","t":"2024-03-04T05:06:07.891Z","f":1.0E20,"m":{"1":[" a,\"b\" "]},"b":"/wA=","c":1.50}|
--> |{"n":2,"s":"","d":null,"t":null,"f":"NaN","m":{"2":[""]},"b":"/wA=","c":1.50}|
--> |{"n":3,"s":null,"d":"0999-01-01","t":"1900-01-01T00:00:00.000Z","f":-0.0,"m":{"3":[null]},"b":"/wA=","c":1.50}|
SELECT * FROM json.`${DIR}/o4`;
--> string, double, string, string, struct<1:array<string>,2:array<string>,3:array<string>>, bigint, string, string
--> |b|c|d|f|m|n|s|t|
--> |/wA=|1.5|0999-01-01|-0.0|{NULL, NULL, [NULL]}|3|NULL|1900-01-01T00:00:00.000Z|
--> |/wA=|1.5|2024-03-04|1.0E20|{[ a,"b" ], NULL, NULL}|1| a,"b"|2024-03-04T05:06:07.891Z|
--> |/wA=|1.5|NULL|NaN|{NULL, [], NULL}|2||NULL|
INSERT OVERWRITE DIRECTORY '${DIR}/o5' USING text OPTIONS (lineSep '~') SELECT s FROM rows WHERE n = 1;
CREATE TEMP VIEW whole USING text OPTIONS (path '${DIR}/o5', wholetext true);
SELECT * FROM whole;
--> string
--> |value|
--> | a,"b" ~|
INSERT OVERWRITE DIRECTORY '${DIR}/o6' USING text SELECT n FROM rows;
--> error UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE
INSERT OVERWRITE DIRECTORY '${DIR}/o6' USING csv SELECT array(1);
--> error UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE
INSERT OVERWRITE DIRECTORY '${DIR}/o6' USING csv OPTIONS (compression 'rar') SELECT 1;
--> error CODEC_NOT_AVAILABLE
CREATE TABLE few (n BIGINT) USING parquet OPTIONS (maxRecordsPerFile 4);
INSERT INTO few SELECT * FROM range(0, 10, 1, 1);
SELECT count(DISTINCT f) FROM (SELECT input_file_name() AS f FROM few);
--> bigint
--> |count(DISTINCT f)|
--> |3|

--file in/a.csv n,d,n,\n1,04/03/2024, x ,Inf\nb,05/03/2024,y\n3,2024-03-06,"z"z,1,2\n
CREATE TEMP VIEW a USING csv OPTIONS (path '${DIR}/in/a.csv', header true, inferSchema true, ignoreLeadingWhiteSpace true);
SELECT * FROM a;
--> string, string, string, double
--> |n0|d|n2|_c3|
--> |1|04/03/2024|x|Infinity|
--> |3|2024-03-06|"z"z|1.0|
--> |b|05/03/2024|y|NULL|
CREATE TEMP VIEW kept (n INT, d DATE, s STRING, f DOUBLE, bad STRING) USING csv OPTIONS (path '${DIR}/in/a.csv', header true, dateFormat 'dd/MM/yyyy', columnNameOfCorruptRecord 'bad');
SELECT * FROM kept WHERE s <> 'zz' AND n IS DISTINCT FROM 3;
--> int, date, string, double, string
--> |n|d|s|f|bad|
--> |1|2024-03-04| x|Infinity|NULL|
--> |NULL|2024-03-05|y|NULL|b,05/03/2024,y|
CREATE TEMP VIEW strict (n INT, d STRING, s STRING, f DOUBLE) USING csv OPTIONS (path '${DIR}/in/a.csv', header true, mode 'FAILFAST');
SELECT d FROM strict;
--> string
--> |d|
--> |04/03/2024|
--> |05/03/2024|
--> |2024-03-06|
CREATE TEMP VIEW checked (m INT, d STRING, s STRING, f DOUBLE) USING csv OPTIONS (path '${DIR}/in/a.csv', header true, enforceSchema false);
SELECT * FROM checked;
--> error FAILED_READ_FILE

--file in/a.json {"n": 1, "o": {"l": [1, 2.5]}, "t": "2024-01-01 10:00:00"}\n{'n': 7, 'p': 007, o: null} // note\n[{"n": "x"}, {"n": 12345678901234567890, "z": null}]\n{"n": NaN\n
SELECT * FROM json.`${DIR}/in/a.json`;
--> string, string, struct<l:array<double>>, string, string
--> |_corrupt_record|n|o|t|z|
--> |NULL|12345678901234567890|NULL|NULL|NULL|
--> |NULL|1|{[1.0, 2.5]}|2024-01-01 10:00:00|NULL|
--> |NULL|x|NULL|NULL|NULL|
--> |{"n": NaN|NULL|NULL|NULL|NULL|
--> |{'n': 7, 'p': 007, o: null} // note|NULL|NULL|NULL|NULL|
CREATE TEMP VIEW relaxed USING json OPTIONS (path '${DIR}/in/a.json', allowComments true, allowUnquotedFieldNames true, allowNumericLeadingZeros true, mode 'DROPMALFORMED', inferTimestamp true, dropFieldIfAllNull true, prefersDecimal true);
SELECT * FROM relaxed;
--> string, struct<l:array<decimal(21,1)>>, bigint, timestamp
--> |n|o|p|t|
--> |12345678901234567890|NULL|NULL|NULL|
--> |1|{[1.0, 2.5]}|NULL|2024-01-01 10:00:00|
--> |7|NULL|7|NULL|
--> |x|NULL|NULL|NULL|
CREATE TEMP VIEW texts USING json OPTIONS (path '${DIR}/in/a.json', primitivesAsString true);
SELECT o FROM texts;
--> struct<l:array<string>>
--> |o|
--> |NULL|
--> |NULL|
--> |NULL|
--> |NULL|
--> |{[1, 2.5]}|
CREATE TEMP VIEW declared (n INT, o MAP<STRING, ARRAY<DOUBLE>>, t TIMESTAMP, N2 STRING) USING json OPTIONS (path '${DIR}/in/a.json');
SELECT * FROM declared;
--> int, map<string,array<double>>, timestamp, string
--> |n|o|t|N2|
--> |1|{l -> [1.0, 2.5]}|2024-01-01 10:00:00|NULL|
--> |NULL|NULL|NULL|NULL|
--> |NULL|NULL|NULL|NULL|
--> |NULL|NULL|NULL|NULL|
--> |NULL|NULL|NULL|NULL|
--file in/b.json [\n {"a": 1, "b": {"c": true}},\n {"a": 2}\n]\n
CREATE TEMP VIEW spread (a BIGINT, b STRING) USING json OPTIONS (path '${DIR}/in/b.json', multiLine true);
SELECT * FROM spread;
--> bigint, string
--> |a|b|
--> |1|{"c": true}|
--> |2|NULL|

INSERT OVERWRITE DIRECTORY '${DIR}/parts/k=1' USING parquet SELECT 1 AS ID, named_struct('A', 1, 'b', 'x') AS Kit;
INSERT OVERWRITE DIRECTORY '${DIR}/parts/k=2' USING parquet SELECT 2 AS ID, 'new' AS late, named_struct('b', 'y', 'c', 2.5D) AS Kit;
CREATE TEMP VIEW merged USING parquet OPTIONS (path '${DIR}/parts', mergeSchema true);
SELECT * FROM merged;
--> int, struct<A:int,b:string,c:double>, string, int
--> |ID|Kit|late|k|
--> |1|{1, x, NULL}|NULL|1|
--> |2|{NULL, y, 2.5}|new|2|
CREATE TEMP VIEW lower (id BIGINT, kit STRUCT<c: DOUBLE, a: INT>, late STRING) USING parquet OPTIONS (path '${DIR}/parts');
SELECT * FROM lower WHERE id = 1 AND kit.a = 1 AND late IS NULL;
--> bigint, struct<c:double,a:int>, string, int
--> |id|kit|late|k|
--> |1|{NULL, 1}|NULL|1|
SELECT kit.c FROM lower WHERE kit.a IS NULL;
--> double
--> |c|
--> |2.5|
INSERT OVERWRITE DIRECTORY '${DIR}/orcs/k=1' USING orc SELECT 1 AS ID, named_struct('A', 1, 'b', 'x') AS Kit;
CREATE TEMP VIEW lower_orc (late STRING, id BIGINT, kit STRUCT<c: DOUBLE, a: INT>) USING orc OPTIONS (path '${DIR}/orcs');
SELECT * FROM lower_orc WHERE id = 1;
--> string, bigint, struct<c:double,a:int>, int
--> |late|id|kit|k|
--> |NULL|1|{NULL, 1}|1|
INSERT OVERWRITE DIRECTORY '${DIR}/by_position' USING orc SELECT 1 AS _col0, 'a' AS _col1;
CREATE EXTERNAL TABLE by_position (id INT, name STRING, late INT) STORED AS ORC LOCATION '${DIR}/by_position';
SELECT name, late FROM by_position WHERE id = 1;
--> string, int
--> |name|late|
--> |a|NULL|
