-- Arrays, maps, structs and generators, stored and computed.
CREATE TABLE n (id INT, xs ARRAY<INT>, m MAP<STRING, ARRAY<DOUBLE>>, s STRUCT<a: INT, `b c`: STRUCT<d: DATE>>, ps ARRAY<STRUCT<k: STRING, v: BIGINT>>) USING parquet;
INSERT INTO n VALUES (1, array(3, NULL, 1), map('x', array(1.5D), 'y', NULL), struct(7, struct(DATE'2020-02-02')), array(struct('p', 1), NULL));
INSERT INTO n SELECT 2, array(), map(), struct(NULL, NULL), array() UNION ALL SELECT 3, NULL, NULL, NULL, NULL;
SELECT * FROM n;
--> int, array<int>, map<string,array<double>>, struct<a:int,b c:struct<d:date>>, array<struct<k:string,v:bigint>>
--> |id|xs|m|s|ps|
--> |1|[3, NULL, 1]|{x -> [1.5], y -> NULL}|{7, {2020-02-02}}|[{p, 1}, NULL]|
--> |2|[]|{}|{NULL, NULL}|[]|
--> |3|NULL|NULL|NULL|NULL|
SELECT id, s.a, s.`b c`.d, n.s['a'], ps.k, m.x, m['x'][0] FROM n;
--> int, int, date, int, array<string>, array<double>, double
--> |id|a|d|s.a|k|x|m[x][0]|
--> |1|7|2020-02-02|7|[p, NULL]|[1.5]|1.5|
--> |2|NULL|NULL|NULL|[]|NULL|NULL|
--> |3|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT id, xs[0], element_at(xs, -1), ps[0].v FROM n WHERE size(xs) > 0;
--> int, int, int, bigint
--> |id|xs[0]|element_at(xs, -1)|ps[0].v|
--> |1|3|1|1|
SELECT id FROM n WHERE size(xs) > 2 AND xs[2] = 1;
--> int
--> |id|
--> |1|
SELECT xs[0] FROM n;
--> error INVALID_ARRAY_INDEX
SELECT id, try_element_at(xs, 9), element_at(m, 'y'), array_contains(xs, 1), array_contains(xs, 2), sort_array(xs, false), map_keys(m), map_values(m) FROM n;
--> int, int, array<double>, boolean, boolean, array<int>, array<string>, array<array<double>>
--> |id|try_element_at(xs, 9)|element_at(m, y)|array_contains(xs, 1)|array_contains(xs, 2)|sort_array(xs, false)|map_keys(m)|map_values(m)|
--> |1|NULL|NULL|true|NULL|[3, 1, NULL]|[x, y]|[[1.5], NULL]|
--> |2|NULL|NULL|false|false|[]|[]|[]|
--> |3|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT id, concat(xs, array(9L)), concat_ws('-', id, xs, NULL), cardinality(m) FROM n;
--> int, array<bigint>, string, int
--> |id|concat(xs, array(9))|concat_ws(-, id, xs, NULL)|cardinality(m)|
--> |1|[3, NULL, 1, 9]|1-3-1|2|
--> |2|[9]|2|0|
--> |3|NULL|3|NULL|
SELECT id, CAST(xs AS ARRAY<STRING>) AS a, CAST(s AS STRING) AS b, CAST(ps AS ARRAY<STRUCT<x: STRING, y: DOUBLE>>) AS c FROM n;
--> int, array<string>, string, array<struct<x:string,y:double>>
--> |id|a|b|c|
--> |1|[3, NULL, 1]|{7, {2020-02-02}}|[{p, 1.0}, NULL]|
--> |2|[]|{null, null}|[]|
--> |3|NULL|NULL|NULL|
SELECT id, s.* FROM n WHERE s.a = 7 OR s IS NULL;
--> int, int, struct<d:date>
--> |id|a|b c|
--> |1|7|{2020-02-02}|
--> |3|NULL|NULL|
SELECT CASE WHEN id = 1 THEN s END.a, coalesce(xs, array(0)), if(id > 1, m, NULL) FROM n;
--> int, array<int>, map<string,array<double>>
--> |CASE WHEN (id = 1) THEN s END.a|coalesce(xs, array(0))|(IF((id > 1), m, NULL))|
--> |7|[3, NULL, 1]|NULL|
--> |NULL|[0]|NULL|
--> |NULL|[]|{}|
SELECT l.id, r.s.a, r.xs FROM n l LEFT JOIN n r ON l.id = r.id + 1;
--> int, int, array<int>
--> |id|a|xs|
--> |1|NULL|NULL|
--> |2|7|[3, NULL, 1]|
--> |3|NULL|[]|
SELECT xs, count(*) FROM n GROUP BY xs ORDER BY xs;
--> array<int>, bigint
--> |xs|count(1)|
--> |NULL|1|
--> |[]|1|
--> |[3, NULL, 1]|1|
SELECT array(1, 2.5, NULL), array(), map(), map(1, 'a', 2L, NULL), struct(1, 'a' AS b), named_struct('x', array(map('k', 1))), (1, 2) = (1, 2);
--> array<decimal(11,1)>, array<void>, map<void,void>, map<bigint,string>, struct<col1:int,b:string>, struct<x:array<map<string,int>>>, boolean
--> |array(1, 2.5, NULL)|array()|map()|map(1, a, 2, NULL)|struct(1, a AS b)|named_struct(x, array(map(k, 1)))|(named_struct(col1, 1, col2, 2) = named_struct(col1, 1, col2, 2))|
--> |[1.0, 2.5, NULL]|[]|{}|{1 -> a, 2 -> NULL}|{1, a}|{[{k -> 1}]}|true|
SELECT id, explode(xs) FROM n;
--> int, int
--> |id|col|
--> |1|1|
--> |1|3|
--> |1|NULL|
SELECT id, posexplode_outer(m) FROM n;
--> int, int, string, array<double>
--> |id|pos|key|value|
--> |1|0|x|[1.5]|
--> |1|1|y|NULL|
--> |2|NULL|NULL|NULL|
--> |3|NULL|NULL|NULL|
SELECT id, inline(ps) FROM n;
--> int, string, bigint
--> |id|k|v|
--> |1|NULL|NULL|
--> |1|p|1|
SELECT id, e, t.p, t.x FROM n LATERAL VIEW OUTER explode(xs) u AS e LATERAL VIEW posexplode(array('l', 'r')) t AS p, x WHERE e IS NULL OR p = 1;
--> int, int, int, string
--> |id|e|p|x|
--> |1|1|1|r|
--> |1|3|1|r|
--> |1|NULL|0|l|
--> |1|NULL|1|r|
--> |2|NULL|0|l|
--> |2|NULL|1|r|
--> |3|NULL|0|l|
--> |3|NULL|1|r|
SELECT id, count(*), sum(e) FROM n LATERAL VIEW explode(xs) u AS e GROUP BY id;
--> int, bigint, bigint
--> |id|count(1)|sum(e)|
--> |1|3|4|
SELECT count(*) FROM n LATERAL VIEW explode(xs) u AS e;
--> bigint
--> |count(1)|
--> |3|
SELECT w, x FROM (SELECT explode(split('a,b', ',')) AS w) LATERAL VIEW explode(array(1, 2)) AS x ORDER BY x DESC, w LIMIT 3;
--> string, int
--> |w|x|
--> |a|2|
--> |b|2|
--> |a|1|
SELECT * FROM explode(map(1, 2)) AS t(a, b);
--> int, int
--> |a|b|
--> |1|2|
SELECT least(xs, array(3, 0)), greatest(s, NULL) FROM n;
--> array<int>, struct<a:int,b c:struct<d:date>>
--> |least(xs, array(3, 0))|greatest(s, NULL)|
--> |[3, 0]|NULL|
--> |[3, NULL, 1]|{7, {2020-02-02}}|
--> |[]|{NULL, NULL}|
SELECT explode(array());
--> void
--> |col|
SELECT explode(array(NULL));
--> void
--> |col|
--> |NULL|
SELECT explode(id) FROM n;
--> error DATATYPE_MISMATCH
SELECT s.nope FROM n;
--> error FIELD_NOT_FOUND
SELECT id.a FROM n;
--> error INVALID_EXTRACT_BASE_FIELD_TYPE
SELECT map(id, 1, 1, 2) FROM n;
--> error DUPLICATED_MAP_KEY
SELECT map(s.a, 1) FROM n;
--> error NULL_MAP_KEY
SELECT id FROM n ORDER BY m;
--> error DATATYPE_MISMATCH
