# One wire for every antenna's stream. A block that has such a port also has the row of plain ports
# that it stands for, hidden, as its first inputs or outputs.
id: nrc_antennas
label: All antennas
color: "#1f6fb2"

multiple_connections_per_input: false
multiple_connections_per_output: true

templates:
- type: [nrc_antennas, nrc_antennas]
  connect: &every_stream |-
    <%
    def end(port):
        block, key = make_port_sig(port)[1:-1].split(', ')
        return f'({block}, {key} + port)' if key.isdigit() and int(key) else f'({block}, port)'
    row = source.parent_block.sources if source.domain == 'nrc_antennas' else sink.parent_block.sinks
    %>for port in range(${ row[0].multiplicity }):
        self.connect(${ end(source) }, ${ end(sink) })
- type: [nrc_antennas, stream]
  connect: *every_stream
- type: [stream, nrc_antennas]
  connect: *every_stream
