"""File formats by their first bytes: those that are read, and those that are refused by name."""

import re

NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
GRIB = re.compile(rb"(?s).{0,200}?GRIB...[\x01\x02]")  # a bulletin's heading may come first
HEAD = 300  # bytes that tell a file's kind
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
PARQUET = b"PAR1"
SHAPEFILE = b"\0\0\x27\x0a"
GEOPACKAGE = re.compile(rb"(?s)SQLite format 3\0.{52}GP")
FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain xlsx or CSV",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": "an OpenDocument file. Save it as xlsx or CSV",
    rb"BZh[1-9]1AY": "packed with bzip2. Unpack it, or use gzip or zip",
    rb"\xfd7zXZ": "packed with xz. Unpack it, or use gzip or zip",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it, or use gzip or zip",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "a 7z, RAR or tar archive. Unpack it, or use gzip or zip",
    rb"%PDF": "a PDF. Export the table as CSV",
    rb"SQLite format 3\0(?!.{52}GP)": "an SQLite database. Export the table as CSV",
    rb".{4}Standard (Jet|ACE) DB": "an Access database. Export the table as CSV",
    rb"\x03.[\x01-\x0c][\x01-\x1f]": "a dBase table. Name its shapefile's .shp, or export it as CSV",
    rb"ARROW1|FEA1": "an Arrow or Feather file. Save it as Parquet or CSV",
    rb"RD[AX][23]\n|X\n\0\0\0": "an R data file. Save the table as CSV",
    rb"MATLAB \d": "a MATLAB file. Save the table as CSV",
    rb'"TOB[123]"': "a Campbell binary table. Convert it to TOA5 with CardConvert",
    rb"HOBO[^ -~]": "a HOBOware file. Export it as CSV",
    rb"BUFR...[\x02-\x04]": "a BUFR message. Decode it to CSV",
    rb"II\*\0|MM\0\*|\x89PNG|\xff\xd8\xff": "a TIFF, PNG or JPEG image. Give a table, NetCDF or polygons",
}
ZIPPED = {  # by a member of the archive
    "xl/workbook.bin": "a binary Excel workbook. Save it as xlsx or CSV",
    "word/document.xml": "a Word document. Export the table as CSV",
    "doc.kml": "a KMZ file. Export it as GeoJSON",
}
