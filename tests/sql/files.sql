-- CSV, JSON and Parquet, by path and as external tables.
--file in/people.csv id,name,born,seen,score,ok,big\r\n1,"Ng, Al",1990-05-01,2024-01-01 10:00:00,1.5,true,12345678901234567890\r\n\r\n2,"say \"hi\"",,2024-01-02,2,FALSE,1\r\n3\r\n
SELECT * FROM csv.`${DIR}/in/people.csv`;
--> string, string, string, string, string, string, string
--> |_c0|_c1|_c2|_c3|_c4|_c5|_c6|
--> |1|Ng, Al|1990-05-01|2024-01-01 10:00:00|1.5|true|12345678901234567890|
--> |2|say "hi"|NULL|2024-01-02|2|FALSE|1|
--> |3|NULL|NULL|NULL|NULL|NULL|NULL|
--> |id|name|born|seen|score|ok|big|
CREATE TEMP VIEW people USING csv OPTIONS (path '${DIR}/in/people.csv', header true, inferSchema true);
SELECT * FROM people;
--> int, string, date, timestamp, double, boolean, decimal(20,0)
--> |id|name|born|seen|score|ok|big|
--> |1|Ng, Al|1990-05-01|2024-01-01 10:00:00|1.5|true|12345678901234567890|
--> |2|say "hi"|NULL|2024-01-02 00:00:00|2.0|false|1|
--> |3|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT name FROM people WHERE score > 1.5;
--> string
--> |name|
--> |say "hi"|
SELECT count(*) FROM people;
--> bigint
--> |count(1)|
--> |3|
--file in/loose/a.csv 1;x;extra\n# note\nzwei;NA\n3;'a;b'\n
--file in/loose/_hidden.csv 9;hidden\n
CREATE TABLE loose (n INT, s STRING) USING csv OPTIONS (sep ';', comment '#', nullValue 'NA', quote "'") LOCATION '${DIR}/in/loose';
SELECT * FROM loose;
--> int, string
--> |n|s|
--> |1|x|
--> |3|a;b|
--> |NULL|NULL|
CREATE TABLE dropping (n INT, s STRING) USING csv OPTIONS (sep ';', comment '#', quote "'", mode 'DROPMALFORMED') LOCATION '${DIR}/in/loose';
SELECT * FROM dropping;
--> int, string
--> |n|s|
--> |3|a;b|
--file in/lines.csv a,b\n1,"two\nlines"\n2,"open\n
CREATE TEMP VIEW single USING csv OPTIONS (path '${DIR}/in/lines.csv', header true);
SELECT * FROM single;
--> string, string
--> |a|b|
--> |1|two|
--> |2|open|
--> |lines"|NULL|
--file in/multi.csv a,b\n1,"two\nlines ""quoted"""\n2,last
CREATE TEMP VIEW multi USING csv OPTIONS (path '${DIR}/in/multi.csv', header true, multiLine true, escape '"');
SELECT * FROM multi;
--> string, string
--> |a|b|
--> |1|two\nlines "quoted"|
--> |2|last|
--file in/events.json {"id": 1, "who": {"name": "Al", "tags": ["a", null]}, "n": 1, "none": null}\n{"id": 9007199254740993, "n": 2.5, "mixed": [1]}\nnot json\n[{"id": 3, "mixed": "x"}, {"id": 4}]\n
SELECT * FROM json.`${DIR}/in/events.json`;
--> string, bigint, string, double, string, struct<name:string,tags:array<string>>
--> |_corrupt_record|id|mixed|n|none|who|
--> |NULL|1|NULL|1.0|NULL|{Al, [a, NULL]}|
--> |NULL|3|x|NULL|NULL|NULL|
--> |NULL|4|NULL|NULL|NULL|NULL|
--> |NULL|9007199254740993|[1]|2.5|NULL|NULL|
--> |not json|NULL|NULL|NULL|NULL|NULL|
CREATE TEMP VIEW events (id INT, n DECIMAL(3,1), who MAP<STRING, STRING>) USING json OPTIONS (path '${DIR}/in/events.json');
SELECT * FROM events;
--> int, decimal(3,1), map<string,string>
--> |id|n|who|
--> |1|1.0|{name -> Al, tags -> ["a", null]}|
--> |3|NULL|NULL|
--> |4|NULL|NULL|
--> |NULL|2.5|NULL|
--> |NULL|NULL|NULL|
--file in/doc.json [\n  {"day": "2024-02-29", "at": "2024-02-29T10:00:00+01:00"},\n  {"day": "never"}\n]\n
CREATE TEMP VIEW doc (day DATE, at TIMESTAMP) USING json OPTIONS (path '${DIR}/in/doc.json', multiLine true);
SELECT * FROM doc;
--> date, timestamp
--> |day|at|
--> |2024-02-29|2024-02-29 09:00:00|
--> |NULL|NULL|
--file in/parts/year=2023/kind=a%2Fb/one.json {"v": 1}\n
--file in/parts/year=2024/kind=__HIVE_DEFAULT_PARTITION__/two.json {"v": 2}\n
SELECT * FROM json.`${DIR}/in/parts`;
--> bigint, int, string
--> |v|year|kind|
--> |1|2023|a/b|
--> |2|2024|NULL|
SELECT v FROM json.`${DIR}/in/parts` WHERE year > 2023;
--> bigint
--> |v|
--> |2|
SELECT count(*) FROM csv.`${DIR}/in/m*.csv`;
--> bigint
--> |count(1)|
--> |4|
CREATE TABLE stored USING parquet LOCATION '${DIR}/in/stored' AS SELECT 1 AS ID, named_struct('A', 2, 'gone', 3) AS S, 1.5 AS d, 3000000000 AS wide;
CREATE TABLE evolved (added STRING, s STRUCT<new: INT, a: BIGINT>, id BIGINT, d DECIMAL(9,3)) USING parquet LOCATION '${DIR}/in/stored';
SELECT * FROM evolved WHERE id = 1 AND added IS NULL;
--> string, struct<new:int,a:bigint>, bigint, decimal(9,3)
--> |added|s|id|d|
--> |NULL|{NULL, 2}|1|1.500|
CREATE TABLE narrow (wide INT) USING parquet LOCATION '${DIR}/in/stored';
SELECT * FROM narrow;
--> error FAILED_READ_FILE
SELECT * FROM parquet.`${DIR}/in/missing`;
--> error PATH_NOT_FOUND
