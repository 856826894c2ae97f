"""The frozen values that commands return and reports show. Field names are the JSON's."""
