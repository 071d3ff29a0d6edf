"""Bags in each form that rosbag2 records, whole and damaged, and the metadata that we write."""

import functools
import random
import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
import yaml

from tdoa_localizer.io import InputError, TruncatedError, frame_from
from tdoa_localizer.io.bags import BagReader, messages, open_bag, salvage
from tdoa_localizer.pipeline import Frame

rosbag2 = pytest.importorskip('rosbags.rosbag2')

START = 1_700_000_000_123_456_789
KINDS = [
    ('sqlite3', 'NONE'),
    ('sqlite3', 'FILE'),
    ('sqlite3', 'MESSAGE'),
    ('mcap', 'NONE'),
    ('mcap', 'FILE'),
    ('mcap', 'MESSAGE'),
    ('mcap', 'STORAGE'),
]


@functools.cache
def frame(index, width=8):
    return Frame(START + index, np.random.default_rng(index).random(width))


@functools.cache
def frame_bytes(index, width):
    return messages.serialize_frame(frame(index, width))


def record(path, indices, storage='sqlite3', compression='NONE', topics=('/tdoa',), width=8):
    """Write a bag with rosbags alone, in the newest version, with another topic in between."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    store = messages.typestore()
    with writer:
        other = writer.add_connection('/other', messages.POINT, typestore=store)
        ours = [writer.add_connection(name, messages.FRAME, typestore=store) for name in topics]
        for index in indices:
            if index % 10 == 0:
                writer.write(other, START + index, messages.serialize(messages.POINT, 0, '', {}))
            for connection in ours:
                writer.write(connection, START + index, frame_bytes(index, width))
    return path


def storage_file(bag):
    (file,) = (file for file in bag.iterdir() if file.name != 'metadata.yaml')
    return file


def indices(frames, width=8):
    found = [item.stamp - START for item in frames]
    expected = [frame(index, width).delays for index in found]
    np.testing.assert_array_equal([item.delays for item in frames], expected)
    return found


def read_damaged(path):
    frames = []
    with pytest.raises(TruncatedError, match='truncated or damaged'):
        frames.extend(BagReader(path))
    return frames


def cut(file, share):
    content = file.read_bytes()
    file.write_bytes(content[: int(len(content) * share)])


def split_bag(tmp_path, storage, compression='NONE'):
    bag, names = tmp_path / 'split', []
    bag.mkdir()
    for part in range(12):
        single = record(
            tmp_path / f'split_{part}', range(5 * part, 5 * part + 5), storage, compression
        )
        names.append(storage_file(single).name)
        shutil.copy(storage_file(single), bag)
    metadata = yaml.safe_load((single / 'metadata.yaml').read_text())
    information = metadata['rosbag2_bagfile_information']
    information['relative_file_paths'] = names
    information['topics_with_message_count'][1]['message_count'] = 60
    (bag / 'metadata.yaml').write_text(yaml.safe_dump(metadata))
    return bag


@pytest.mark.parametrize(('storage', 'compression'), KINDS)
def test_each_kind_of_bag_by_its_folder_metadata_or_file(tmp_path, storage, compression):
    bag = record(tmp_path / 'bag', range(20), storage, compression)
    for path in (bag, bag / 'metadata.yaml', storage_file(bag)):
        assert indices(list(BagReader(path))) == list(range(20))


@pytest.mark.parametrize(('storage', 'compression'), KINDS)
def test_a_split_bag(tmp_path, storage, compression):
    assert indices(list(BagReader(split_bag(tmp_path, storage, compression)))) == list(range(60))


def test_a_bag_as_humble_records_it(tmp_path):
    """Schema 3 and metadata version 5 have neither definitions nor type hashes."""
    with closing(sqlite3.connect(tmp_path / 'run_0.db3')) as database, database:
        database.executescript(
            'CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT);'
            "INSERT INTO schema VALUES (3, 'humble');"
            'CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT,'
            ' serialization_format TEXT, offered_qos_profiles TEXT);'
            f"INSERT INTO topics VALUES (1, '/robot/tdoa', '{messages.FRAME}', 'cdr', '');"
            'CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER,'
            ' data BLOB);'
        )
        rows = [(index, messages.serialize_frame(frame(index))) for index in range(3)]
        database.executemany('INSERT INTO messages VALUES (NULL, 1, ?, ?)', [*rows, (9, b'\0\1\0')])
    topic = {'name': '/robot/tdoa', 'type': messages.FRAME, 'serialization_format': 'cdr'}
    information = {
        'version': 5,
        'relative_file_paths': ['run_0.db3'],
        'topics_with_message_count': [{'topic_metadata': topic, 'message_count': 4}],
    }
    (tmp_path / 'metadata.yaml').write_text(yaml.dump({'rosbag2_bagfile_information': information}))
    *good, bad = BagReader(tmp_path)
    assert indices(good) == [0, 1, 2]
    assert 'message 4: it is not a valid TdoaFrame' in bad.problem


def test_a_bag_whose_recorder_found_no_definition(tmp_path):
    bag = record(tmp_path / 'bag', range(20))
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute("UPDATE message_definitions SET encoding = 'unknown'")
    assert indices(list(BagReader(bag))) == list(range(20))


@pytest.mark.parametrize(('storage', 'compression'), KINDS)
def test_a_truncated_bag_gives_its_start(tmp_path, storage, compression):
    bag = record(tmp_path / 'bag', range(5000), storage, compression)
    cut(storage_file(bag), 0.6)
    found = indices(read_damaged(bag))
    assert found == list(range(len(found)))
    assert 2000 < len(found) < 5000


@pytest.mark.parametrize('storage', ['sqlite3', 'mcap'])
def test_a_bag_cut_anywhere_gives_no_wrong_frame(tmp_path, storage):
    file = storage_file(record(tmp_path / 'bag', range(30), storage, width=600))
    content, counts = file.read_bytes(), []
    for length in [0, 5, 20, *range(100, len(content), len(content) // 40), len(content) - 1]:
        file.write_bytes(content[:length])
        found = indices(read_damaged(file), width=600)
        assert found == list(range(len(found)))
        counts.append(len(found))
    assert counts == sorted(counts)
    assert counts[-1] >= 28


@pytest.mark.parametrize(('storage', 'compression'), KINDS)
def test_garbled_bytes_raise_nothing_unexpected(tmp_path, storage, compression):
    file = storage_file(record(tmp_path / 'bag', range(50), storage, compression))
    content, generator, outcomes = file.read_bytes(), random.Random(0), set()
    for _ in range(30):
        start = generator.randrange(len(content))
        file.write_bytes(content[:start] + generator.randbytes(200) + content[start + 200 :])
        try:
            outcomes.add(len(list(BagReader(file.parent))))
        except InputError:
            outcomes.add('refused')
    assert 'refused' in outcomes


def test_an_unfinished_lz4_chunk_gives_its_whole_blocks(tmp_path):
    lz4 = pytest.importorskip('lz4.frame')
    content = storage_file(record(tmp_path / 'bag', range(3000), 'mcap')).read_bytes()
    start = 17 + struct.unpack_from('<Q', content, 9)[0]  # of the one chunk, after the header
    (size,) = struct.unpack_from('<Q', content, start + 25)
    packed = lz4.compress(content[start + 49 : start + 49 + size])
    body = content[start + 9 : start + 37] + struct.pack('<I3sQ', 3, b'lz4', len(packed)) + packed
    (tmp_path / 'cut.mcap').write_bytes(content[:start] + struct.pack('<BQ', 6, len(body)) + body)
    cut(tmp_path / 'cut.mcap', 0.7)
    assert indices(read_damaged(tmp_path / 'cut.mcap'))[:1000] == list(range(1000))


def test_a_missing_part_or_missing_metadata_loses_nothing_else(tmp_path):
    bag = split_bag(tmp_path, 'mcap')
    (bag / 'split_1.mcap').unlink()
    expected = [*range(5), *range(10, 60)]
    assert indices(read_damaged(bag)) == expected
    (bag / 'metadata.yaml').unlink()
    assert indices(read_damaged(bag)) == expected


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    bag = record(tmp_path / 'bag', range(3))
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.execute('PRAGMA journal_mode = WAL')
        data = messages.serialize_frame(frame(3))
        database.execute('INSERT INTO messages VALUES (NULL, 2, ?, ?)', (START + 3, data))
        database.commit()
        killed = shutil.copytree(bag, tmp_path / 'killed')
    assert indices(list(BagReader(killed))) == [0, 1, 2, 3]


def test_the_page_scan_agrees_with_sqlite(tmp_path):
    file = storage_file(record(tmp_path / 'bag', range(40), width=1024))
    with closing(sqlite3.connect(file)) as database:
        expected = database.execute('SELECT timestamp, data FROM messages ORDER BY id').fetchall()
    assert [(item.time, item.data) for item in salvage.scan_database(file)] == expected


def test_choosing_a_topic(tmp_path):
    bag = record(tmp_path / 'bag', range(3), topics=('/left/tdoa', '/right/tdoa'))
    assert indices(list(BagReader(bag, 'left/tdoa'))) == [0, 1, 2]
    with pytest.raises(InputError, match=r'/left/tdoa, /right/tdoa.*`topic`'):
        list(BagReader(bag))
    with pytest.raises(InputError, match=r'no .*TdoaFrame on /other.*/left/tdoa'):
        list(BagReader(bag, '/other'))


def write(path, storage=None, order=range(3)):
    with open_bag(path, storage) as bag:
        bag.add_topic('/tdoa', messages.FRAME)
        for index in order:
            bag.write('/tdoa', frame(index), messages.serialize_frame(frame(index)))
    return path


@pytest.mark.parametrize('name', ['bag', 'one.mcap', 'one.db3', 'run #1?%20'])
def test_a_written_bag_keeps_its_order_under_any_name(tmp_path, name):
    folder = tmp_path / 'take #2'
    folder.mkdir()
    assert indices(list(BagReader(write(folder / name, order=[5, 3, 4, 9])))) == [5, 3, 4, 9]
    assert [list(tmp_path.iterdir()), list(folder.iterdir())] == [[folder], [folder / name]]


@pytest.mark.parametrize('storage', ['sqlite3', 'mcap'])
def test_the_metadata_has_what_humble_and_jazzy_decode(tmp_path, storage):
    """The keys and types are those of metadata_io.cpp (Humble), yaml.hpp (Jazzy) and qos.cpp."""
    bag = write(tmp_path / 'bag', storage)
    metadata = yaml.safe_load((bag / 'metadata.yaml').read_text())['rosbag2_bagfile_information']
    (entry,) = metadata.pop('topics_with_message_count')
    times = {'starting_time': {'nanoseconds_since_epoch': START}, 'duration': {'nanoseconds': 2}}
    assert metadata == {
        'version': 8,
        'storage_identifier': storage,
        'message_count': 3,
        'relative_file_paths': [storage_file(bag).name],
        'files': [{'path': storage_file(bag).name, 'message_count': 3, **times}],
        'compression_format': '',
        'compression_mode': '',
        'custom_data': {'written_by': 'tdoa_localizer'},
        'ros_distro': 'rosbags',
        **times,
    }
    topic = entry['topic_metadata']
    assert (topic['name'], topic['type'], entry['message_count']) == ('/tdoa', messages.FRAME, 3)
    assert topic['serialization_format'] == 'cdr'
    assert topic['type_description_hash'].startswith('RIHS01_')
    # Humble wants YAML within a string, with the policies as rmw's numbers.
    unspecified = {'sec': 0, 'nsec': 0}
    assert yaml.safe_load(topic['offered_qos_profiles']) == [
        {
            'history': 1,  # keep last
            'depth': 10,
            'reliability': 1,  # reliable
            'durability': 2,  # volatile
            'liveliness': 1,  # automatic
            'deadline': unspecified,
            'lifespan': unspecified,
            'liveliness_lease_duration': unspecified,
            'avoid_ros_namespace_conventions': False,
        }
    ]


@pytest.mark.parametrize('surplus', [4, 8])
def test_padding_that_fast_dds_leaves_after_a_message(surplus):
    padded = frame_bytes(0, 8) + bytes(surplus)
    assert indices([frame_from(messages.deserialize(messages.FRAME, padded))]) == [0]


def test_a_chunk_with_a_wrong_checksum_gives_no_frame(tmp_path):
    file = storage_file(record(tmp_path / 'bag', range(5), 'mcap'))
    content = bytearray(file.read_bytes())
    start = 17 + struct.unpack_from('<Q', content, 9)[0]  # of the one chunk, after the header
    assert len(list(salvage.scan_mcap(file))) == 6
    struct.pack_into('<I', content, start + 33, 1)
    file.write_bytes(content)
    assert list(salvage.scan_mcap(file)) == []


def test_the_page_scan_finds_rows_that_sqlite_cannot_reach(tmp_path):
    """One row to a page, so that the B-tree gets interior pages, which follow their leaves."""
    file = storage_file(record(tmp_path / 'bag', range(700), width=400))
    cut(file, 0.3)
    with closing(sqlite3.connect(f'{file.as_uri()}?immutable=1', uri=True)) as database:
        database.execute('PRAGMA writable_schema = ON')
        with pytest.raises(sqlite3.DatabaseError):
            database.execute('SELECT data FROM messages').fetchone()
    assert indices(read_damaged(file), 400)[:200] == list(range(200))


def test_a_new_message_definition_is_found_by_itself(tmp_path, monkeypatch):
    folder = shutil.copytree(messages.definitions_folder(), tmp_path / 'msg')
    (folder / 'Later.msg').write_text('TdoaFrame[] frames\n')
    monkeypatch.setattr(messages, 'definitions_folder', lambda: folder)
    assert 'tdoa_localizer/msg/Later' in messages.typestore.__wrapped__().types
