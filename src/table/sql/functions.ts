const words = (text: string) => text.trim().split(/\s+/);

export const NUMBER_AND_TIME_FUNCTIONS: ReadonlySet<string> = new Set([
  ...words('+ - * / // % ** ^ & | ~ << >> @ !__postfix'),
  // Numbers
  ...words(`abs acos acosh add asin asinh atan atan2 atanh bit_count cbrt ceil ceiling cos cosh cot degrees divide
    even exp factorial fdiv floor fmod gamma gcd greatest isfinite isinf isnan lcm least lgamma ln log log10 log2 mod
    multiply nextafter pi pow power radians round round_even roundbankers sign signbit sin sinh sqrt subtract tan
    tanh trunc xor`),
  // Dates and times
  ...words(`age century date_add date_diff date_part date_sub date_trunc datediff datepart datesub datetrunc day
    dayname dayofmonth dayofweek dayofyear days_in_month decade epoch epoch_ms epoch_ns epoch_us era hour isodow
    isoyear julian last_day make_date make_time make_timestamp make_timestamp_ms make_timestamp_ns make_timestamptz
    microsecond millennium millisecond minute month monthname nanosecond quarter second strftime strptime
    time_bucket timezone timezone_hour timezone_minute to_centuries to_days to_decades to_hours to_microseconds
    to_millennia to_milliseconds to_minutes to_months to_quarters to_seconds to_timestamp to_weeks to_years
    try_strptime week weekday weekofyear year yearweek`),
]);

/**
 * The functions that `derive` and `where` may call. Each depends on its arguments alone. It is a list of what is
 * allowed, so that a function which a later DuckDB adds stays out until someone has looked at it.
 */
export const ALLOWED_FUNCTIONS: ReadonlySet<string> = new Set([
  ...NUMBER_AND_TIME_FUNCTIONS,
  ...words('|| ^@ ~~ !~~ ~~* !~~* ~~~ ->>'),
  // Missing and refused values
  ...words('error nullif'),
  // Text
  ...words(`ascii bin bit_length char_length character_length chr concat concat_ws contains damerau_levenshtein
    editdist3 ends_with format hamming hash hex ilike_escape instr jaccard jaro_similarity jaro_winkler_similarity
    lcase left left_grapheme len length length_grapheme levenshtein like_escape lower lpad ltrim md5 md5_number
    md5_number_lower md5_number_upper mismatches nfc_normalize not_ilike_escape not_like_escape ord parse_dirname
    parse_dirpath parse_filename position prefix printf regexp_escape regexp_extract regexp_extract_all
    regexp_full_match regexp_matches regexp_replace regexp_split_to_array repeat replace reverse right
    right_grapheme rpad rtrim sha1 sha256 split split_part starts_with str_split str_split_regex string_split
    string_split_regex string_to_array strip_accents strlen strpos substr substring substring_grapheme suffix
    to_hex translate trim typeof ucase unicode upper url_decode url_encode`),
  // Lists, structs and JSON, within one row
  ...words(`array_contains array_extract array_length array_position array_slice array_to_string element_at
    json_array_length json_contains json_exists json_extract json_extract_path json_extract_path_text
    json_extract_string json_keys json_type json_valid json_value list_avg list_concat list_contains list_count
    list_distinct list_element list_extract list_filter list_first list_has list_has_all list_has_any list_indexof
    list_last list_max list_median list_min list_pack list_position list_reverse list_slice list_sort
    list_stddev_samp list_sum list_transform list_unique list_value map map_extract map_extract_value row
    struct_extract struct_pack`),
]);

/** Words that look like a column, but give the clock or the session when no column has that name. */
export const CLOCK_WORDS: ReadonlySet<string> = new Set(
  words('current_date current_time current_timestamp localtime localtimestamp'),
);
