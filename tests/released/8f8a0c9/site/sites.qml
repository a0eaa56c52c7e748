<qgis version="3.22.0" styleCategories="Symbology|Labeling" labelsEnabled="1">
  <renderer-v2 type="RuleRenderer" symbollevels="0" enableorderby="1">
    <rules>
      <rule symbol="0" label="The ten best" filter="&quot;rank&quot; &lt;= 10" />
      <rule symbol="1" label="Other sites" filter="&quot;rank&quot; &gt; 10" />
    </rules>
    <symbols>
      <symbol name="0" type="fill" alpha="1">
        <layer class="SimpleFill">
          <Option type="Map">
            <Option type="QString" name="color" value="77,210,255,90" />
            <Option type="QString" name="outline_color" value="255,255,255,255" />
            <Option type="QString" name="outline_width" value="1.3" />
            <Option type="QString" name="joinstyle" value="round" />
          </Option>
        </layer>
        <layer class="SimpleFill">
          <Option type="Map">
            <Option type="QString" name="color" value="77,210,255,90" />
            <Option type="QString" name="outline_color" value="10,110,189,255" />
            <Option type="QString" name="outline_width" value="0.7" />
            <Option type="QString" name="joinstyle" value="round" />
          </Option>
        </layer>
        <layer class="CentroidFill">
          <Option type="Map">
            <Option type="QString" name="point_on_surface" value="1" />
            <Option type="QString" name="point_on_all_parts" value="0" />
          </Option>
          <symbol name="@0@2" type="marker" alpha="1">
            <layer class="SimpleMarker">
              <Option type="Map">
                <Option type="QString" name="color" value="10,110,189,255" />
                <Option type="QString" name="outline_color" value="255,255,255,255" />
                <Option type="QString" name="outline_width" value="0.4" />
                <Option type="QString" name="size" value="3" />
              </Option>
            </layer>
          </symbol>
        </layer>
      </symbol>
      <symbol name="1" type="fill" alpha="1">
        <layer class="SimpleFill">
          <Option type="Map">
            <Option type="QString" name="color" value="77,210,255,50" />
            <Option type="QString" name="outline_color" value="10,110,189,255" />
            <Option type="QString" name="outline_width" value="0.2" />
            <Option type="QString" name="joinstyle" value="round" />
          </Option>
        </layer>
      </symbol>
    </symbols>
    <orderby>
      <orderByClause asc="0">"rank"</orderByClause>
    </orderby>
  </renderer-v2>
  <labeling type="rule-based">
    <rules>
      <rule filter="&quot;rank&quot; &lt;= 10">
        <settings>
          <text-style fieldName="rank" fontSize="11" fontWeight="75" textColor="11,60,97,255" textOpacity="1">
            <background shapeDraw="1" shapeSizeX="0.4" shapeOpacity="1" shapeFillColor="255,255,255,255" shapeBorderColor="10,110,189,255" shapeBorderWidth="0.3" />
          </text-style>
          <placement placement="0" dist="3" centroidInside="1" />
          <rendering drawLabels="1" obstacle="0" />
          <dd_properties>
            <Option type="Map">
              <Option type="Map" name="properties">
                <Option type="Map" name="Priority">
                  <Option type="QString" name="active" value="true" />
                  <Option type="QString" name="type" value="3" />
                  <Option type="QString" name="expression" value="11 - &quot;rank&quot;" />
                </Option>
              </Option>
            </Option>
          </dd_properties>
        </settings>
      </rule>
      <rule filter="&quot;rank&quot; &gt; 10">
        <settings>
          <text-style fieldName="rank" fontSize="8" fontWeight="50" textColor="11,60,97,255" textOpacity="1">
            <text-buffer bufferDraw="1" bufferSize="0.6" bufferColor="255,255,255,255" />
          </text-style>
          <placement placement="1" centroidInside="1" fitInPolygonOnly="1" priority="0" />
          <rendering drawLabels="1" obstacle="0" />
        </settings>
      </rule>
    </rules>
  </labeling>
</qgis>
