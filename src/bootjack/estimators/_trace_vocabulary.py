"""The operations that tracing knows to work row by row, and what it says of the others."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


#: Python's names for them, and their signs.
OPERATORS = dict(
    pair.split(":")
    for pair in _words(
        "add:+ sub:- mul:* truediv:/ floordiv:// mod:% pow:** and:& or:| xor:^ invert:~ "
        "lt:< le:<= eq:== ne:!= gt:> ge:>= neg:negative pos:positive abs:abs"
    )
)
#: Their other arguments are constants of any shape.
LOOKUPS = _words(
    "apply astype cast digitize drop get_column interp is_in isin map map_elements rename alias "
    "replace replace_strict to_numpy"
)
SAME_VALUES = _words("copy to_numpy values")
#: Of arrays, and of pandas' and polars' series and frames.
METHODS = (
    LOOKUPS
    | SAME_VALUES
    | _words(
        "abs add between cbrt ceil clip cos div divide eq exp fill_nan fill_null fillna flatten "
        "floor floordiv ge gt is_between is_finite is_infinite is_nan is_not_nan is_not_null "
        "is_null isna isnull le log log10 log1p lt mod mul multiply ne not_ notna notnull pow "
        "ravel round sign sin sqrt sub subtract tanh truediv zip_with"
    )
)
#: Of NumPy, besides the ufuncs.
FUNCTIONS = _words(
    "around clip column_stack copy digitize full_like interp isclose isin nan_to_num ones_like "
    "ravel round select sinc where zeros_like"
)
#: Besides the reductions, these work row by row along a table's second axis.
ALONG_A_ROW = _words("all any argmax argmin idxmax idxmin norm prod")
#: These may join a column to a table.
MIX_SHAPES = "column_stack", "[] ="
#: These are the same for any rows.
PROPERTIES = _words("columns dtype dtypes name ndim schema width")
#: Options that make those operations read other rows, or write in place.
NOT_BY_ROW = _words("by_row inplace limit method out strategy")
#: Methods of `str` and `dt` that do.
ACROSS_ROWS = _words("cat concat extractall freq get_dummies join max mean median min")
#: Each library's words for the operations that polynomials have.
ARITHMETIC = {
    word: words[0]
    for words in (
        ["add", "+"],
        ["subtract", "sub", "-"],
        ["multiply", "mul", "*"],
        ["divide", "div", "truediv", "/"],
        ["power", "pow", "float_power", "**"],
        ["negative"],
        ["square"],
    )
    for word in words
}

_READS_ORDER = _words(
    "argmax argmin argsort autocorr bfill convolve cum_max cum_min cum_prod cum_sum cummax cummin "
    "cumprod cumsum diff ewm ewm_mean expanding ffill first flip head iat idxmax idxmin index "
    "interpolate last pct_change roll rolling rolling_mean shift tail"
)
_SORTS = "Quantiles can be traced; see also 'spearman', estimators.trimmed_mean and tail_mean."
_HINTS = {
    "groupby group_by pivot_table value_counts unique": (
        "Select each subgroup by a mask, as in d.y[d.arm == 'b'].mean(), or use compare()."
    ),
    "sort sort_values rank nlargest nsmallest partition top_k": _SORTS,
    "query eval select with_columns": "Use the series themselves, as in d['y'] > 0.",
    "prod product": "Use np.exp(np.log(x).sum()).",
    "agg aggregate describe": "Call each reduction by itself.",
    "polyfit lstsq": "A slope is cov(x, y) / var(x); see also bootjack.regression.",
}
_SPECIAL = {
    "asarray": (
        "turns rows into an array, as np.asarray and the functions of scipy and scikit-learn do",
        "Leave that out, or use .to_numpy(). Many of those functions are built in, by name.",
    ),
    # pandas asks for this attribute to learn an argument's type.
    "_typ": (
        "passes rows to a function of pandas, such as pd.cut or pd.isna",
        "Use a method or NumPy, as in x.isna() or np.digitize, or make it a column first.",
    ),
    "iter": (
        "iterates over rows, as a loop, list(), sum() and many functions of scipy do",
        "Use methods, as in x.sum().",
    ),
    "bool": ("takes bool() of rows, as `if`, `and` and `or` do", "Use &, | or np.where."),
    "len": ("takes len() in code that tracing cannot reach", "Use x.shape[0]."),
}


def advice(name: str) -> tuple[str, str]:
    """Return what a function does that cannot be traced, and a hint."""
    if name in _SPECIAL:
        return _SPECIAL[name]
    word = name.rpartition(".")[2]
    if word in _READS_ORDER or word == "accumulate":
        hint = "If each row should keep its value of it, add that to the data as a column first."
        return f"uses `{name}`, which reads the order of the rows", hint
    hints = (hint for words, hint in _HINTS.items() if word in words.split())
    return f"uses `{name}`", next(hints, "It is not known to work row by row, or to reduce rows.")
